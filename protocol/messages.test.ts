import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ApiError } from './errors.js';
import { MAX_NESTING, parseJson, parseMessage, readError, readEvent } from './messages.js';
import { OUTPUT_HEADER_BYTES, readOutputFrame, writeOutputHeader } from './output-frame.js';

test('any text is a message or a 400', () => {
  fc.assert(
    fc.property(fc.oneof(fc.string(), fc.json()), (text) => {
      try {
        expect(parseMessage(text).name).toBeTypeOf('string');
      } catch (error) {
        expect(error).toBeInstanceOf(ApiError);
        expect(error.status).toBe(400);
      }
    }),
  );
});

test('nesting is limited, and brackets in strings do not count', () => {
  const nested = (depth) => '['.repeat(depth) + JSON.stringify('\\"[[[[') + ']'.repeat(depth);
  expect(parseJson(nested(MAX_NESTING))).toBeInstanceOf(Array);
  expect(() => parseJson(nested(MAX_NESTING + 1))).toThrow('nests deeper');
});

test('an error does not quote bad JSON, which may hold a password', () => {
  expect(() => parseJson('{"password": hunter2}')).toThrow(/^The message is not valid JSON\.$/);
});

test('errors are read in all three forms', () => {
  expect(readError({ code: 403, message: 'Forbidden', detail: 'Why.' })).toMatchObject({
    status: 403,
    message: 'Why.',
  });
  expect(readError({ code: '404', message: 'Not Found' })).toMatchObject({
    status: 404,
    message: 'Not Found',
  });
  expect(readError('unauthorized').status).toBe(401);
});

test('events are read in both envelopes, and a reply to a subscription is none', () => {
  const message = (name, args) => ({ namespace: 'events', name, id: '', args });
  expect(readEvent(message('dispatcher', 1))).toEqual({ topic: 'dispatcher', args: 1 });
  expect(readEvent(message('event', { name: 'dispatcher', args: 1 }))).toEqual({
    topic: 'dispatcher',
    args: 1,
  });
  expect(readEvent(message('response', { subscribe: 'dispatcher' }))).toBeUndefined();
});

test('output frames carry 48-bit numbers and offsets', () => {
  const uint48 = fc.integer({ min: 0, max: 2 ** 48 - 1 });
  fc.assert(
    fc.property(uint48, uint48, fc.uint8Array(), (number, offset, bytes) => {
      const frame = new Uint8Array(5 + OUTPUT_HEADER_BYTES + bytes.length).subarray(5);
      frame.set(bytes, OUTPUT_HEADER_BYTES);
      writeOutputHeader(frame, number, offset);
      expect(readOutputFrame(frame)).toEqual({ number, offset, bytes });
    }),
  );
});
