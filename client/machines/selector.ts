import { SysadmError } from '../../protocol/errors.js';
import type { Machine } from '../types.js';

/** `*` and `?` only. Retrying from the last star alone keeps the time linear for any one pattern. */
export function matchesGlob(pattern: string, text: string): boolean {
  let [inPattern, inText, lastStar, textAtStar] = [0, 0, -1, 0];
  while (inText < text.length) {
    if (pattern[inPattern] === '*') [lastStar, textAtStar] = [inPattern++, inText];
    else if (pattern[inPattern] === '?' || pattern[inPattern] === text[inText])
      [inPattern, inText] = [inPattern + 1, inText + 1];
    else if (lastStar >= 0) [inPattern, inText] = [lastStar + 1, ++textAtStar];
    else return false;
  }
  return /^\**$/.test(pattern.slice(inPattern));
}

export interface SelectorPart {
  /** Without its `!`. */
  text: string;
  isLeftOut: boolean;
  kind: 'name' | 'tag' | 'bridge';
  /** In lower case. */
  pattern: string;
}

export function parseSelector(selector: string): SelectorPart[] {
  const parts = selector
    .split(',')
    .map((part) => part.trim())
    .filter(Boolean)
    .map((part): SelectorPart => {
      const text = part.replace(/^!\s*/, '');
      const [, kind = 'name', pattern = ''] = /^(?:(tag|bridge):)?(.*)$/s.exec(text.toLowerCase()) ?? [];
      return { text, isLeftOut: part.startsWith('!'), kind: kind as SelectorPart['kind'], pattern };
    });
  if (parts.length === 0)
    throw new SysadmError('invalid', 'Name a machine, a glob, tag:TAG, bridge:NAME or all.');
  // An empty variable before the comma must not come to mean every machine.
  if (parts.every(({ isLeftOut }) => isLeftOut))
    throw new SysadmError(
      'invalid',
      `"${selector}" only leaves machines out. Say from which, as in: all,${selector}`,
    );
  return parts;
}

export function formatSelector(parts: readonly Pick<SelectorPart, 'text' | 'isLeftOut'>[]): string {
  return parts.map(({ text, isLeftOut }) => (isLeftOut ? `!${text}` : text)).join(',');
}

/** The machines that a selector names, in the order of `machines`. Case and the order of its parts are ignored. */
export function selectMachines(
  selector: string,
  machines: readonly Machine[],
  bridgeNameOf: (machine: Machine) => string | undefined,
  mayBeOneServer: (left: Machine, right: Machine) => boolean = () => false,
): Machine[] {
  const named = new Set<string>();
  const [chosen, leftOut] = [new Set<Machine>(), new Set<Machine>()];
  for (const { text, isLeftOut, kind, pattern } of parseSelector(selector)) {
    const matches = machines.filter((machine) => {
      if (kind === 'name' && pattern === 'all') return true;
      const texts =
        kind === 'tag' ? machine.tags : [kind === 'bridge' ? bridgeNameOf(machine) : machine.name];
      return texts.some((text) => text !== undefined && matchesGlob(pattern, text.toLowerCase()));
    });
    if (kind === 'name') named.add(pattern);
    // After a "!" too: a slip there would run on the very machine that was to be spared.
    if (matches.length === 0) throw new SysadmError('not-found', `No machine matches "${text}".`);
    for (const machine of matches) (isLeftOut ? leftOut : chosen).add(machine);
  }
  const selected = machines.filter((machine) => chosen.has(machine) && !leftOut.has(machine));
  if (selected.length === 0) throw new SysadmError('not-found', `"${selector}" leaves no machine.`);
  for (const machine of leftOut.size > 0 ? selected : []) {
    const twin =
      !named.has(machine.name.toLowerCase()) && [...leftOut].find((other) => mayBeOneServer(machine, other));
    if (twin)
      throw new SysadmError(
        'invalid',
        `${machine.name} may be the same server as ${twin.name}, which is left out. Leave it out too, or name it.`,
      );
  }
  return selected;
}
