/* eslint-disable no-control-regex -- removing control characters is this file's job */

const stringSequence = /(?:\x1b[\]PX^_]|[\x90\x98\x9d-\x9f])[^\x07\x1b\x9c\n]*(?:\x07|\x1b\\|\x9c)?/;
const controlSequence = /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]?/;
const otherEscape = /\x1b[ -/]*[0-~]?/;
const escapes = new RegExp(
  [stringSequence, controlSequence, otherEscape].map((part) => part.source).join('|'),
  'g',
);
// Bidirectional overrides go too: they make text read as something that it is not.
const controls = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** Terminal output as plain text: no escape codes, and only the last of a line's carriage-return updates. */
export function toPlainText(output: string): string {
  return output
    .replace(escapes, '')
    .replace(controls, '')
    .split('\n')
    .map((line) => (line.includes('\r') ? (line.split('\r').findLast(Boolean) ?? '') : line))
    .join('\n');
}

export function toPlainLine(text: string, maxLength: number = 200): string {
  // Tried from each blank of a long run, the match would take quadratic time.
  const line = toPlainText(text).replace(/(?<!\s)\s*\n\s*/g, ' ');
  return line.length > maxLength ? `${line.slice(0, maxLength - 1)}…` : line;
}
