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

/** The machines that a selector names, in the order of `machines`. Case is ignored. */
export function selectMachines(
  selector: string,
  machines: readonly Machine[],
  bridgeNameOf: (machine: Machine) => string | undefined,
): Machine[] {
  const parts = selector
    .split(',')
    .map((part) => part.trim())
    .filter(Boolean);
  if (parts.length === 0)
    throw new SysadmError('invalid', 'Name a machine, a glob, tag:TAG, bridge:NAME or all.');

  const chosen = new Set<Machine>();
  for (const part of parts) {
    const [, kind = 'name', pattern = ''] = /^(?:(tag|bridge):)?(.*)$/s.exec(part.toLowerCase()) ?? [];
    const matches = machines.filter((machine) => {
      if (kind === 'name' && pattern === 'all') return true;
      const texts =
        kind === 'tag' ? machine.tags : [kind === 'bridge' ? bridgeNameOf(machine) : machine.name];
      return texts.some((text) => text !== undefined && matchesGlob(pattern, text.toLowerCase()));
    });
    if (matches.length === 0) throw new SysadmError('not-found', `No machine matches "${part}".`);
    for (const machine of matches) chosen.add(machine);
  }
  return machines.filter((machine) => chosen.has(machine));
}
