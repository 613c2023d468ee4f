import { isIpv6 } from '../../protocol/address.js';
import { MAX_MACHINES } from '../names.js';
import { fail, tooManyMachines } from './listing.js';

const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const MAX_PATTERN_LENGTH = 512;

function expandRange(range: string): string[] {
  const invalid = (cause: string): never => fail(`[${range}] is not a range: ${cause}.`);
  const [, from, last, stride = '1'] = /^(\d{0,9}|[a-z]):(\d{1,9}|[a-z])(?::(\d+))?$/i.exec(range) ?? [];
  if (from === undefined || last === undefined) return invalid('write it as [01:20], [a:f] or [0:20:2]');
  const first = from || '0';
  const isLetters = LETTERS.includes(first);
  if (isLetters !== LETTERS.includes(last)) invalid('both ends must be numbers, or both letters');
  const width = /^0\d/.test(first) ? first.length : 0;
  if (width && width !== last.length) invalid('with leading zeros, both ends need the same number of digits');
  const valueOf = (end: string): number => (isLetters ? LETTERS.indexOf(end) : Number(end));
  const step = Number(stride);
  if (step < 1) invalid('the step must be 1 or more');
  const length = Math.floor((valueOf(last) - valueOf(first)) / step) + 1;
  if (length < 1) invalid('it ends before it starts');
  if (length > MAX_MACHINES) tooManyMachines();
  return Array.from({ length }, (_, index) => valueOf(first) + index * step).map((value) =>
    isLetters ? LETTERS.charAt(value) : String(value).padStart(width, '0'),
  );
}

/** Ansible's ranges: `web[01:20]`, `db-[a:f]`, `n[0:20:2]`, and several in one name. */
export function expandHostRanges(pattern: string): string[] {
  if (pattern.length > MAX_PATTERN_LENGTH) fail(`A host is over ${MAX_PATTERN_LENGTH} characters long.`);
  const ipv6 = /(?:^|[@/])\[([^[\]]+)\](?::\d+)?\/?$/.exec(pattern)?.[1];
  if (ipv6 && isIpv6(ipv6)) return [pattern];
  let hosts = [''];
  pattern.split(/\[([^[\]]*)\]/).forEach((part, index) => {
    const pieces = index % 2 ? expandRange(part) : [part];
    if (hosts.length * pieces.length > MAX_MACHINES) tooManyMachines();
    hosts = hosts.flatMap((start) => pieces.map((piece) => start + piece));
  });
  return hosts;
}
