import fc from 'fast-check';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { expect, test } from 'vitest';
import { Conversation } from '../../link/files/conversation.js';
import { receiveFiles } from '../../link/files/receiver.js';
import { sendFiles } from '../../link/files/sender.js';
import { scratchFolder } from '../support/scratch.js';
import { wireFrame } from './samples.js';
import { changedJson, expectHeldAtMost, fuzz, MIB, unlessRefused } from './support.js';

const refusal = { name: 'SysadmError', code: ['bad-peer', 'unreachable', 'invalid'] };
const hash = createHash('sha256').update('text').digest('base64');
const entry = (kind, ...names) => ({ names, kind, size: 4, mode: 0o644, target: 'new' });
const note = { type: 'note', key: 'a', isProblem: false };

/** The other end says all this, and hangs up once more is wanted. */
async function converse(messages, work) {
  const stream = new Duplex({ read() {}, write: (_bytes, _encoding, done) => done() });
  const notes = [];
  const onNote = ({ text }) => notes.push(text);
  const talk = new Conversation(stream, () => {});
  let unheard = messages.filter((message) => message?.type !== 'note').length;
  const hear = talk.hear.bind(talk);
  talk.hear = (...types) => (unheard-- === 0 && stream.push(null), hear(...types));
  for (const message of messages) stream.push(wireFrame(JSON.stringify(message), 'text'));
  await unlessRefused(refusal, () => work(talk, onNote));
  stream.destroy();
  // A fault of the program would pass for one of a file.
  expect(notes.join('')).not.toMatch(/Cannot (read|convert)|is not a function|is not iterable/);
  return notes;
}

test('whatever a sender says, the receiver ends in a known way and keeps to its folder', async () => {
  const root = realpathSync(scratchFolder());
  const path = join(root, 'target');
  const entries = [entry('folder', 'top'), entry('file', 'top', 'new'), entry('link', 'top', 'link')];
  const sample = [
    { type: 'plan', sources: 2, bytes: 8 },
    { type: 'offer', entries: [...entries, entry('file', 'old')] },
    ...[note, { type: 'start', offset: 0 }, { type: 'data' }, { type: 'end', hash }],
    ...[{ type: 'same' }, { type: 'sent' }],
  ];
  async function check([messages, isDryRun]) {
    rmSync(path, { recursive: true, force: true });
    mkdirSync(path);
    writeFileSync(join(path, 'old'), 'text');
    const notes = await converse(messages, (talk, onNote) =>
      receiveFiles(talk, { place: { path, isFolder: true }, isDryRun, showsDiffs: true, onNote }),
    );
    expect(readdirSync(root)).toEqual(['target']);
    if (isDryRun) expect(readdirSync(path)).toEqual(['old']);
    return notes;
  }
  expect((await check([sample, false])).join('')).toMatch(/^(created .*\n){3}unchanged .*\n$/);
  await fuzz(fc.tuple(changedJson([sample]), fc.boolean()), 40, check);
});

test('whatever a receiver says, the sender ends in a known way', () => {
  const folder = scratchFolder();
  for (const name of ['a', 'b', 'c']) writeFileSync(join(folder, name), 'text');
  const holdings = [null, { hash }, { start: { size: 4, hash } }, { isUnwanted: true }];
  return fuzz(changedJson([[{ type: 'have', holdings }, note, { type: 'received' }]]), 30, async (messages) =>
    expect(
      await converse(messages, (talk, onNote) => sendFiles(talk, { sources: [folder], onNote })),
    ).toEqual([]),
  );
});

test.each([
  ['bytes', () => wireFrame({ type: 'data' }, Buffer.alloc(MIB))],
  ['JSON', () => wireFrame({ type: 'data', padding: 'x'.repeat(MIB) })],
  [
    'names',
    () =>
      wireFrame({ type: 'offer', entries: [{ ...entry('file'), names: Array(128).fill('x'.repeat(8192)) }] }),
  ],
])('what is not yet heard is held back, though its bulk is %s', async (_what, frame) => {
  let left = 24;
  const stream = new Duplex({ read: () => stream.push(left-- > 0 ? frame() : null) });
  let talk;
  await expectHeldAtMost(10 * MIB, () => {
    talk = new Conversation(stream);
    return new Promise((done) => stream.on('pause', done).on('end', done));
  });
  await talk.hear('data', 'offer');
  stream.destroy();
});

test.each([
  ['"key" ', { ...note, key: { toString: null } }],
  // By its length, before any item is looked at.
  ['"holdings" ', { type: 'have', holdings: Array(1000).fill(0) }],
])('a message is refused with: %s', async (problem, message) => {
  const stream = new Duplex({ read() {} });
  const talk = new Conversation(stream, () => {});
  for (const each of [message, { type: 'sent' }]) stream.push(wireFrame(each));
  await expect(talk.hear('sent')).rejects.toThrow(problem);
});
