import type { Command } from 'commander';
import { defaultHome } from '../../client/profile.js';
import { NO_NAMES, readProfileNames, type ProfileNames } from '../../client/profile-names.js';
import { hasCode } from '../failure.js';
import { complain } from '../terminal.js';
import { findOffers } from './offers.js';
import type { Shell } from './shells.js';
import { readTypedLine } from './typed-line.js';

function names(): ProfileNames {
  try {
    return readProfileNames(defaultHome(), complain);
  } catch (error) {
    // The command itself will say why, and not in the middle of a line.
    if (hasCode(error, 'storage')) return NO_NAMES;
    throw error;
  }
}

/** The lines for a shell's script. `question` is the line up to the cursor and, from bash, the end that it replaces. */
export function answer(program: Command, shell: Shell, question: string): string[] {
  const [line = '', replaced = ''] = question.split('\0');
  const { words } = readTypedLine(line);
  const start = words.findIndex((word) => !/^\w+=/.test(word)) + 1;
  const isRedirected = /^[\d&]?[<>]+$/.test(words.at(-2) ?? '');
  const found = isRedirected ? 'files' : findOffers(program, words.slice(start), names);
  return found === 'files' ? ['files'] : ['words', ...shell.format(found.kept, found.offers, line, replaced)];
}
