/** A target is `all`, `tag:TAG` or a machine's id. */
import type { Machine } from '../../client/types.js';
import { machineLabel } from '../../protocol/run-wording.js';

/** As in a selector, case is ignored. */
export function resolveTargets(targets: readonly string[], machines: readonly Machine[]): Machine[] {
  const wanted = new Set(targets.map((target) => target.toLowerCase()));
  return machines.filter(
    ({ id, tags }) =>
      wanted.has('all') ||
      wanted.has(id.toLowerCase()) ||
      tags.some((tag) => wanted.has(`tag:${tag.toLowerCase()}`)),
  );
}

/** The targets as parts of a selector. A machine that has been removed is left out. */
export function nameTargets(
  targets: readonly string[],
  machines: readonly Machine[],
): { target: string; part: string }[] {
  const names = new Map(machines.map(({ id, name }) => [id, name]));
  return targets.flatMap((target) => {
    const part = target === 'all' || target.startsWith('tag:') ? target : names.get(target);
    return part ? [{ target, part }] : [];
  });
}

export function partLabel(part: string): string {
  return part === 'all' ? 'All machines' : machineLabel(part);
}

/** Each tag with the number of machines that have it, by name. */
export function countTags(machines: readonly Machine[]): [tag: string, count: number][] {
  const counts = new Map<string, number>();
  for (const { tags } of machines)
    for (const tag of new Set(tags.map((name) => name.toLowerCase())))
      counts.set(tag, (counts.get(tag) ?? 0) + 1);
  return [...counts].sort(([left], [right]) => left.localeCompare(right));
}

export function matchesWords(search: string, ...texts: (string | null)[]): boolean {
  const haystack = texts.join(' ').toLowerCase();
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => haystack.includes(word));
}
