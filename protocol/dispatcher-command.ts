import { SysadmError } from './errors.js';

/** Splits a dispatcher command: whitespace separates, `"` groups, `"""` is a literal quote. No shell. */
export function splitCommand(command: string): string[] {
  const words: string[] = [];
  let word = '';
  let quoted = false;
  for (const [token] of command.matchAll(/"+|\s|[^"\s]+/g)) {
    if (token.startsWith('"')) {
      word += '"'.repeat(Math.floor(token.length / 3));
      if (token.length % 3 === 1) quoted = !quoted;
    } else if (quoted || token.trim() !== '') {
      word += token;
    } else if (word) {
      words.push(word);
      word = '';
    }
  }
  if (word) words.push(word);
  return words;
}

/** The inverse of `splitCommand`, for servers that take no argument arrays. */
export function joinCommand(argv: readonly string[]): string {
  if (argv.includes('')) {
    throw new SysadmError(
      'unsupported',
      'This server cannot take an empty argument. Run it through a shell.',
    );
  }
  // The original splits at U+0085 too.
  return argv.map((word) => (/["\s\x85]/.test(word) ? `"${word.replaceAll('"', '"""')}"` : word)).join(' ');
}
