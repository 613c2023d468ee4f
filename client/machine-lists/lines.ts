import { MAX_MACHINES } from '../names.js';
import { at, fail } from './listing.js';

const MAX_LINE_LENGTH = 16_384;

export function placeOfLine(line: number, file?: string): string {
  return `Line ${line}${file ? ` of ${file}` : ''}`;
}

/** Calls `read` with each line that is not blank or a comment, trimmed. What it throws gains the line's number. */
export function eachLine(text: string, read: (line: string, place: string) => void, file?: string): void {
  text.split('\n').forEach((raw, index) => {
    const line = raw.trim();
    if (!line || /^[#;]/.test(line)) return;
    const place = placeOfLine(index + 1, file);
    at(place, () => {
      if (line.length > MAX_LINE_LENGTH) fail(`A line may have at most ${MAX_LINE_LENGTH} characters.`);
      read(line, place);
    });
  });
}

/** Gives a function that counts work, and stops a small file from asking for an endless amount of it. */
export function workLimit(): (amount: number) => void {
  let left = 100 * MAX_MACHINES;
  return (amount) => {
    if ((left -= amount) < 0)
      fail('This list expands to too much. Split it, or use fewer ranges and patterns.');
  };
}
