import fc from 'fast-check';
import { readdirSync } from 'node:fs';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { InputSpool } from './input-spool.js';

test('each reader gets all of the input in order, at any pace, and may go back to where it last settled', async () => {
  const folder = scratchFolder();
  const moves = fc.array(fc.tuple(fc.nat(2), fc.constantFrom('read', 'read', 'settle', 'back')), {
    maxLength: 80,
    size: 'max',
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.uint8Array(), { maxLength: 25, size: 'max' }),
      moves,
      async (pieces, moves) => {
        const spool = new InputSpool(Readable.from(pieces), 3, folder, 16);
        const readers = [0, 1, 2].map(() => ({ got: [], settled: 0 }));
        for (const [index, move] of moves) {
          const reader = readers[index];
          if (move === 'read') reader.got.push(...((await spool.read(reader.got.length)) ?? []));
          else if (move === 'settle') spool.advance(index, (reader.settled = reader.got.length));
          else reader.got.length = reader.settled;
        }
        for (const [index, { got }] of readers.entries()) {
          for (let bytes; (bytes = await spool.read(got.length));) got.push(...bytes);
          expect(Buffer.from(got)).toEqual(Buffer.concat(pieces));
          // Windows shows the name until the file is closed.
          if (process.platform !== 'win32') expect(readdirSync(folder)).toEqual([]);
          spool.release(index);
        }
        expect(readdirSync(folder)).toEqual([]);
      },
    ),
  );
});
