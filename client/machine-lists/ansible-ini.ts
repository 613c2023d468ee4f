import { parseTypedCommand } from '../../protocol/shell-words.js';
import type { Inventory } from './inventory.js';
import { eachLine } from './lines.js';
import { fail } from './listing.js';

/** Not `[::1]` or `[1:5]`, which are hosts. */
export const sectionPattern = /^\[\s*([^:\]\s][^:\]]*?)\s*(?::\s*([a-z]{2,})\s*)?\]\s*(?:[#;].*)?$/i;

function splitSetting(text: string): [key: string, value: string] {
  const equals = text.indexOf('=');
  // The text is not repeated: it may be the rest of a password.
  if (equals < 1) fail('Expected KEY=VALUE. Put quotes around a value with spaces in it.');
  return [text.slice(0, equals).trim().toLowerCase(), text.slice(equals + 1).trim()];
}

function wordsOf(line: string): string[] {
  // Cuts a comment, but not a "#" in quotes, and closes up "KEY = VALUE".
  const tidied = line.replace(/("[^"]*"|'[^']*')|\s[#;].*|(?<=\S)\s+(=)\s*/g, '$1$2');
  const { argv, problem } = parseTypedCommand(tidied);
  return problem ? fail(problem) : argv;
}

export function readAnsibleIni(text: string, inventory: Inventory, file?: string): void {
  let group = 'ungrouped';
  let kind = 'hosts';
  const readLine = (line: string, place: string): void => {
    const section = sectionPattern.exec(line);
    if (section) {
      group = section[1] ?? '';
      kind = section[2]?.toLowerCase() ?? 'hosts';
      if (!['hosts', 'vars', 'children'].includes(kind))
        fail(`"${kind}" is not a kind of section. Write [GROUP], [GROUP:vars] or [GROUP:children].`);
    } else if (/^\[[^\]]*$/.test(line)) {
      fail('The section name has no closing "]".');
    } else if (kind === 'vars') {
      const [key, value] = splitSetting(line);
      inventory
        .group(group)
        .variables.set(key, value.replace(/^(["'])(.*?)\1(\s+[#;].*)?$|\s[#;].*/, '$2').trim());
    } else {
      const [name = '', ...settings] = wordsOf(line);
      if (name.includes('=')) fail(`A setting belongs after a host, or under [${group}:vars].`);
      if (kind === 'hosts') inventory.addHosts(place, name, group, new Map(settings.map(splitSetting)));
      else if (settings.length > 0) fail('Write one group name on each line.');
      else inventory.group(name).parents.add(group);
    }
  };
  eachLine(text, readLine, file);
}
