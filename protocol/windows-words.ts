/** Windows gives a program one line, which the program splits. These are the rules that nearly all of them follow. */

/** Backslashes are plain but before a quote. An open quote runs to the end, and single quotes mean nothing. */
export function splitWindowsLine(line: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let isQuoted = false;
  const append = (text: string): void => void (word = (word ?? '') + text);

  for (let index = 0; index < line.length; index++) {
    const start = index;
    while (line[index] === '\\') index++;
    const [slashes, character] = [index - start, line.charAt(index)];
    if (character === '"') {
      append('\\'.repeat(slashes >> 1));
      if (slashes % 2 === 1) append('"');
      else if (isQuoted && line[index + 1] === '"') append(line.charAt(++index));
      else isQuoted = !isQuoted;
      continue;
    }
    if (slashes > 0) append('\\'.repeat(slashes));
    if (isQuoted || !' \t\r\n'.includes(character)) append(character);
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return word === undefined ? words : [...words, word];
}

/** A quote within is doubled, which keeps cmd.exe's idea of what is quoted the same as the program's. */
export function quoteForWindows(word: string): string {
  if (/^[\p{L}\p{N}_@+#$*?:./\\~'-]+$/u.test(word)) return word;
  return `"${word.replace(/(?<!\\)\\+(?="|$)/g, '$&$&').replaceAll('"', '""')}"`;
}

export function formatWindowsArgv(argv: readonly string[]): string {
  return argv.map(quoteForWindows).join(' ');
}
