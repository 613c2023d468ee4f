/** What may be typed next, as the tree of commands has it. */
import type { Argument, Command, Option } from 'commander';
import type { ProfileNames } from '../../client/profile-names.js';
import { usesOriginalFlags } from '../original-flags.js';

export interface Offer {
  word: string;
  description?: string;
}

/** Either words that follow `kept`, the start of what is typed, or the shell's own completion of files. */
export type Offers = { kept: string; offers: Offer[] } | 'files';

type Names = () => ProfileNames;

/** A value completes by its placeholder: one of these, `selector`, or a kind of name in the profile. */
const FILE_PLACEHOLDERS = ['file', 'paths', 'local', 'command'];
/** In these, `<name>` is a new one. */
const NAMING_COMMANDS = ['add', 'create'];

const wordsOf = (words: readonly string[], kept: string = ''): Offers => ({
  kept,
  offers: words.map((word) => ({ word })),
});

function selectorParts(typed: string, { machine, tag, bridge }: ProfileNames): Offers {
  const kept = /^(?:.*,)?\s*!?/s.exec(typed)?.[0] ?? '';
  const given = kept.split(',');
  const parts = [
    ...machine,
    ...tag.map((name) => `tag:${name}`),
    ...bridge.map((name) => `bridge:${name}`),
    ...(kept.endsWith('!') ? [] : ['all']),
  ];
  return wordsOf(
    parts.filter((part) => !given.includes(part) && !given.includes(`!${part}`)),
    kept,
  );
}

function values(kind: string, { argChoices }: Argument | Option, typed: string, names: Names): Offers {
  if (argChoices) return wordsOf(argChoices);
  if (FILE_PLACEHOLDERS.includes(kind)) return 'files';
  if (kind === 'selector') return selectorParts(typed, names());
  return wordsOf(Object.entries(names()).find(([name]) => name === kind)?.[1] ?? []);
}

function optionValues(option: Option, typed: string, names: Names): Offers {
  return values(/<(.*)>/.exec(option.flags)?.[1] ?? '', option, typed, names);
}

/** Under a group such as `machine`, `<name>` names one of its kind. `<a|b>` completes as `b`. */
function kindOf(argument: Argument, command: Command): string {
  const kind = argument.name().split('|').at(-1) ?? '';
  return kind === 'name' && !NAMING_COMMANDS.includes(command.name()) ? (command.parent?.name() ?? '') : kind;
}

function optionWithValue(command: Command, flag: string): Option | undefined {
  return command.options.find(({ long, short, required }) => required && (flag === long || flag === short));
}

function optionsOf(command: Command): Offers {
  const offers = command
    .createHelp()
    .visibleOptions(command)
    .map(({ long, short, description }) => ({ word: long ?? short ?? '', description }));
  return { kept: '', offers };
}

function subcommandsOf(command: Command): Offers {
  const offers = command
    .createHelp()
    .visibleCommands(command)
    .map((each) => ({ word: each.name(), description: each.description() }));
  return { kept: '', offers };
}

/** `words` follow the program's name, and the last is being typed. */
export function findOffers(program: Command, words: readonly string[], names: Names): Offers {
  const typed = words.at(-1) ?? '';
  if (usesOriginalFlags(words.slice(0, -1))) {
    if (words.at(-2) === '-f') return 'files';
    return wordsOf(words.at(-2) === '-ip' ? names().machine : []);
  }
  let [command, operands] = [program, 0];
  let awaited: Option | undefined;
  const nextArgument = ({ registeredArguments: all }: Command): Argument | undefined =>
    all[operands] ?? all.find(({ variadic }) => variadic);

  for (const word of words.slice(0, -1)) {
    if (awaited) awaited = undefined;
    else if (word === '--') return 'files';
    else if (/^-./.test(word)) awaited = optionWithValue(command, word);
    else if (command.commands.length > 0) {
      const inner = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
      if (inner) command = inner;
      else if (word !== 'help') return wordsOf([]);
    }
    // The rest belongs to the program that is to be run.
    else if (nextArgument(command)?.name() === 'command') return 'files';
    else operands++;
  }

  if (awaited) return optionValues(awaited, typed, names);
  const [, flag = '', value = ''] = /^(--[^=]+)=(.*)$/s.exec(typed) ?? [];
  const joined = optionWithValue(command, flag);
  if (joined) {
    const found = optionValues(joined, value, names);
    return found === 'files' ? found : { ...found, kept: `${flag}=${found.kept}` };
  }
  if (typed.startsWith('-')) return optionsOf(command);
  if (command.commands.length > 0) return subcommandsOf(command);
  const argument = nextArgument(command);
  return argument ? values(kindOf(argument, command), argument, typed, names) : optionsOf(command);
}
