/** In a selector that is kept, a name stands for the machine or bridge that had it then. Globs and tags stay live. */
import { formatSelector, parseSelector, type SelectorPart } from './selector.js';

type Named = readonly { id: string; name: string }[];

export interface Holders {
  name: Named;
  bridge: Named;
}

/** For each part: the id of its name's holder, null if it had none, or false if it is not a plain name. */
export type Pins = (string | null | false)[];

function isPlainName({ kind, pattern }: SelectorPart): boolean {
  return kind !== 'tag' && !/[*?]/.test(pattern) && !(kind === 'name' && pattern === 'all');
}

function holdersOf({ kind }: SelectorPart, holders: Holders): Named {
  return kind === 'bridge' ? holders.bridge : holders.name;
}

function holderOf(part: SelectorPart, holders: Holders): string | undefined {
  return holdersOf(part, holders).find(({ name }) => name.toLowerCase() === part.pattern)?.id;
}

export function pinSelector(selector: string, holders: Holders): Pins {
  return parseSelector(selector).map((part) => isPlainName(part) && (holderOf(part, holders) ?? null));
}

/** The selector under today's names. A holder that is gone is marked, so that the text selects no other. */
export function presentSelector(
  selector: string,
  pins: Pins,
  holders: Holders,
): { selector: string; removed: string[] } {
  const removed: string[] = [];
  const given = parseSelector(selector);
  const parts = given.flatMap((part, index) => {
    if (pins[index] === false) return [part];
    const name = holdersOf(part, holders).find(({ id }) => id === pins[index])?.name;
    if (name?.toLowerCase() === part.pattern) return [part];
    if (name) return [{ ...part, text: part.kind === 'bridge' ? `bridge:${name}` : name }];
    // What was to be spared stays spared, should it be added again.
    if (part.isLeftOut) return holderOf(part, holders) ? [part] : [];
    removed.push(part.text);
    return [{ ...part, text: `${part.text} (removed)` }];
  });
  const isSame = given.every((part, index) => part === parts[index]);
  return { selector: isSame ? selector : formatSelector(parts), removed };
}
