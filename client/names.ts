import { SysadmError } from '../protocol/errors.js';
import { LOCAL_MACHINE } from '../protocol/route.js';

export const MAX_MACHINES = 10_000;
export const MAX_TAGS = 64;
const MAX_NAME_LENGTH = 128;

// No commas, colons, spaces or glob characters, so that a name means only itself in a selector.
const namePattern = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@+-]*$/u;

/** Why a machine, bridge or tag cannot have this name, or undefined if it can. */
export function nameProblem(name: string, kind: 'machine' | 'bridge' | 'tag'): string | undefined {
  if (name === '') return `A ${kind} needs a name.`;
  if (name.length > MAX_NAME_LENGTH) return `A ${kind} name may have at most ${MAX_NAME_LENGTH} characters.`;
  if (!namePattern.test(name)) {
    return `"${name}" cannot name a ${kind}: use letters, digits and . _ - + @, starting with a letter or digit.`;
  }
  if (kind === 'machine' && ['all', LOCAL_MACHINE].includes(name.toLowerCase())) {
    return `"${name}" is reserved. Choose another name for the machine.`;
  }
}

export function checkName(name: string, kind: 'machine' | 'bridge' | 'tag'): string {
  const problem = nameProblem(name.trim(), kind);
  if (problem) throw new SysadmError('invalid', problem);
  return name.trim();
}

export function checkTags(tags: readonly string[]): string[] {
  const unique = [...new Set(tags.map((tag) => checkName(tag, 'tag')))];
  if (unique.length > MAX_TAGS)
    throw new SysadmError('invalid', `A machine may have at most ${MAX_TAGS} tags.`);
  return unique;
}

/** For names that never stand in a selector: any one line of text. */
export function checkLabel(label: string, what: string): string {
  const trimmed = label.trim();
  if (!trimmed || trimmed.length > MAX_NAME_LENGTH || /\p{Cc}|\p{Cs}/u.test(trimmed)) {
    throw new SysadmError(
      'invalid',
      `The ${what} needs a name of one line, up to ${MAX_NAME_LENGTH} characters.`,
    );
  }
  return trimmed;
}

const collator = (): Intl.Collator => new Intl.Collator('en', { numeric: true });
let names: Intl.Collator | undefined;

/** Sorts web2 before web10. */
export function byName(left: { name: string }, right: { name: string }): number {
  return (names ??= collator()).compare(left.name, right.name);
}
