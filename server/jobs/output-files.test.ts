import fc from 'fast-check';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { PartWriter } from '../host/output-parts.js';
import { OutputFiles } from './output-files.js';

test('whatever is written, its end reads back exactly from any offset, after a restart too', () => {
  const [root, limits] = [scratchFolder(), { jobOutputMib: 1 / 1024, totalOutputMib: 1 }];
  let count = 0;
  fc.assert(
    fc.property(
      fc.array(fc.integer({ min: 1, max: 400 }), { maxLength: 15 }),
      fc.nat(3000),
      (sizes, from) => {
        const [folder, chunks] = [join(root, String(count++)), sizes.map((size) => randomBytes(size))];
        const written = new OutputFiles(folder, limits, () => true);
        const writer = new PartWriter(folder, 7, limits.jobOutputMib);
        for (const chunk of chunks) {
          writer.append(chunk);
          for (const part of writer.parts) written.grow(7, part, true);
        }
        writer.close();
        const whole = Buffer.concat(chunks);
        for (const files of [written, new OutputFiles(folder, limits, () => true)]) {
          expect(files.end(7)).toBe(whole.length);
          const pieces = [];
          for (let position = from; position < whole.length;) {
            const into = Buffer.alloc(100);
            const { offset, length } = files.read(7, position, whole.length, into);
            pieces.push(into.subarray(0, length));
            position = offset + length;
          }
          const read = Buffer.concat(pieces);
          expect(read).toEqual(whole.subarray(whole.length - read.length));
          expect(read.length).toBeGreaterThanOrEqual(Math.min(1024, whole.length - from));
          expect(read.length).toBeLessThan(1024 + 2 * (256 + 400));
        }
      },
    ),
  );
});
