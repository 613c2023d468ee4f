import { isUtf8 } from 'node:buffer';
import { toPlainText } from '../../protocol/plain-text.js';

export const MAX_DIFFED_BYTES = 256 * 1024;
/** Past this many changed lines, finding the shortest diff is slow and the answer useless. */
const MAX_EDITS = 2000;

/** The hunks of a unified diff. Empty unless both are text. */
export async function diffText(before: Buffer, after: Buffer): Promise<string> {
  if ([before, after].some((bytes) => bytes.includes(0) || !isUtf8(bytes))) return '';
  const { structuredPatch } = await import('diff');
  const patch = structuredPatch('', '', before.toString(), after.toString(), '', '', {
    context: 3,
    maxEditLength: MAX_EDITS,
  });
  if (!patch) return '(too many lines differ to show)\n';
  const lines = patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
    // Spelt out, so that no line can hide what it holds.
    ...lines.map((line) => toPlainText(line.replaceAll('\r', '^M').replaceAll('\x1b', '^['))),
  ]);
  return lines.map((line) => `${line}\n`).join('');
}
