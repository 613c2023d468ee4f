/** A command line as a person types it, read with a POSIX shell's quoting and nothing else of a shell. */
export interface TypedCommand {
  argv: string[];
  /** The first thing in it that only a shell would act on. */
  shellFeature: 'pipe' | 'redirect' | 'variable' | 'glob' | 'operator' | null;
  /** Why the line cannot be run as it stands. */
  problem: string | null;
}

function featureOf(character: string, word: string | null, mayAssign: boolean): TypedCommand['shellFeature'] {
  if (character === '|') return 'pipe';
  if ('<>'.includes(character)) return 'redirect';
  if ('$`'.includes(character) || (character === '~' && word === null)) return 'variable';
  if (character === '=' && mayAssign && /^[a-z_]\w*$/i.test(word ?? '')) return 'variable';
  if ('*?['.includes(character)) return 'glob';
  if (';&()\n'.includes(character) || (character === '#' && word === null)) return 'operator';
  return null;
}

export function parseTypedCommand(line: string): TypedCommand {
  const argv: string[] = [];
  let shellFeature: TypedCommand['shellFeature'] = null;
  let word = null as string | null;
  let quote = '';
  // Only the first can assign, and testing the word at each would take quadratic time.
  let hasEquals = false;
  const append = (text: string): void => void (word = (word ?? '') + text);

  for (let index = 0; index < line.length; index++) {
    const character = line.charAt(index);
    const next = line.charAt(index + 1);
    if (character === quote) {
      quote = '';
    } else if (quote === "'") {
      append(character);
    } else if (character === '\\' && next && (!quote || '$`"\\\n'.includes(next))) {
      if (next !== '\n') append(next);
      index++;
    } else if (quote) {
      if ('$`'.includes(character)) shellFeature ??= 'variable';
      append(character);
    } else if (`'"`.includes(character)) {
      quote = character;
      append('');
    } else {
      shellFeature ??= featureOf(character, word, argv.length === 0 && !hasEquals);
      hasEquals ||= character === '=';
      if (!' \t\n'.includes(character)) append(character);
      else if (word !== null) {
        argv.push(word);
        word = null;
      }
    }
  }
  if (word !== null) argv.push(word);

  const unclosed = quote && `The ${quote === '"' ? 'double' : 'single'} quote is never closed.`;
  return { argv, shellFeature, problem: unclosed || (argv[0] ? null : 'Type a command.') };
}

export function quoteForShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Text that `parseTypedCommand`, and any POSIX shell, reads back as these arguments. */
export function formatArgv(argv: readonly string[]): string {
  // A bare NAME=value in first place would be an assignment.
  return argv
    .map((word, index) =>
      index === 0 && /^\w+=[\w@%+=:,./-]*$/.test(word) ? `'${word}'` : quoteForShell(word),
    )
    .join(' ');
}
