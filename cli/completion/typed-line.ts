/** A command line that is still being typed. Nothing in it is expanded. */

export interface TypedLine {
  /** Without their quoting. The last is the one at the cursor, and may be empty. */
  words: string[];
  /** The quote that is open at the cursor. */
  quote: '' | '"' | "'";
}

export function readTypedLine(line: string): TypedLine {
  const words: string[] = [];
  let word: string | undefined;
  let quote: TypedLine['quote'] = '';
  for (let index = 0; index < line.length; index++) {
    const [character, next] = [line.charAt(index), line.charAt(index + 1)];
    if (character === '\\' && (quote === '' || (quote === '"' && '$`"\\\n'.includes(next)))) {
      if (next !== '\n') word = (word ?? '') + next;
      index++;
    } else if (character === quote) quote = '';
    else if (!quote && (character === '"' || character === "'")) [quote, word] = [character, word ?? ''];
    else if (quote || !' \t\n'.includes(character)) word = (word ?? '') + character;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return { words: [...words, word ?? ''], quote };
}
