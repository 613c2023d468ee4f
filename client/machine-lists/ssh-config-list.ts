/**
 * The library only splits lines here. Its own evaluation runs `Match exec` commands and DNS look-ups, and
 * nothing in an imported file may run.
 */
import { LineType, parse } from 'ssh-config';
import { eachLine, workLimit } from './lines.js';
import { fail, type Listing } from './listing.js';

/** The files that an `Include` pattern names. */
export type ReadIncluded = (pattern: string) => { name: string; text: string }[];

type Condition = (alias: string, hostName: string) => boolean;

interface Setting {
  keyword: string;
  value: string;
  /** Of its own block, and of those around the `Include`s that led to it. */
  conditions: Condition[];
  order: number;
}

const MAX_INCLUDE_DEPTH = 16;
const usedKeywords = /^(host|match|include|hostname|user|proxyjump|proxycommand|tag)(?=[\s=]|$)/i;
/** Found in most people's configuration, and not theirs to manage. */
const codeHosts = /^((alt)?ssh\.)?(github\.com|gitlab\.com|bitbucket\.org|codeberg\.org|dev\.azure\.com)$/i;

/** `*` and `?`, without the backtracking that would make a regular expression slow. */
export function matchesWildcard(pattern: string, text: string): boolean {
  let [inPattern, inText, star, resumeAt] = [0, 0, -1, 0];
  while (inText < text.length) {
    if (pattern[inPattern] === '*') [star, resumeAt] = [inPattern++, inText];
    else if (pattern[inPattern] === '?' || pattern[inPattern] === text[inText])
      [inPattern, inText] = [inPattern + 1, inText + 1];
    else if (star < 0) return false;
    else [inPattern, inText] = [star + 1, ++resumeAt];
  }
  return /^\**$/.test(pattern.slice(inPattern));
}

function matchesList(patterns: string[], name: string): boolean {
  const matching = patterns.filter((pattern) => matchesWildcard(pattern.replace(/^!/, ''), name));
  return matching.length > 0 && !matching.some((pattern) => pattern.startsWith('!'));
}

function argumentsOf(line: string, keyword: string): string[] {
  let directive;
  try {
    [directive] = parse(line);
  } catch {
    fail(`The value of ${keyword} is missing, or has a quote that is never closed.`);
  }
  const value = directive?.type === LineType.DIRECTIVE ? directive.value : '';
  const values = (typeof value === 'string' ? [value] : value.map(({ val }) => val)).filter(Boolean);
  return values.length > 0
    ? values.map((word) => word.replace(/^'(.*)'$/, '$1'))
    : fail(`${keyword} needs a value.`);
}

/** Null if it depends on anything but the host's names. */
function matchCondition(words: string[]): Condition | null {
  const tests: Condition[] = [];
  for (let index = 0; index < words.length; index++) {
    const [, not, criterion] = /^(!?)(all|host|originalhost)$/.exec(words[index]?.toLowerCase() ?? '') ?? [];
    if (!criterion) return null;
    const patterns = criterion === 'all' ? ['*'] : (words[++index] ?? '').toLowerCase().split(',');
    tests.push(
      (alias, hostName) =>
        matchesList(patterns, (criterion === 'host' ? hostName : alias).toLowerCase()) === !not,
    );
  }
  return (alias, hostName) => tests.every((test) => test(alias, hostName));
}

export function readSshConfigList(text: string, listing: Listing, readIncluded?: ReadIncluded): void {
  const spend = workLimit();
  const aliases = new Map<string, { place: string; own: Setting[] }>();
  /** Settings that may apply to any alias. The rest are filed under theirs, so a long file stays quick. */
  const shared: Setting[] = [];
  let order = 0;

  function readFile(content: string, outer: Condition[], depth: number, file?: string): void {
    let conditions = outer;
    let destinations = [shared];
    const readLine = (line: string, place: string): void => {
      const written = usedKeywords.exec(line)?.[0];
      if (!written) return;
      const keyword = written.toLowerCase();
      // Only whether there is one matters, and its quoting is the shell's business.
      const values =
        keyword === 'proxycommand'
          ? [line.slice(written.length).replace(/^[\s=]+/, '')]
          : argumentsOf(line, written);
      if (keyword === 'host') {
        const literal = values.filter((pattern) => !/[*?!]/.test(pattern));
        const own = literal.map((alias) => {
          const entry = aliases.get(alias) ?? { place, own: [] };
          aliases.set(alias, entry);
          return entry.own;
        });
        conditions = [...outer, (alias) => matchesList(values, alias)];
        destinations = literal.length === values.length ? own : [shared];
      } else if (keyword === 'match') {
        const condition = matchCondition(values);
        if (!condition) listing.warn(place, 'A Match that depends on more than host names is not evaluated.');
        conditions = [...outer, condition ?? (() => false)];
        destinations = [shared];
      } else if (keyword === 'include') {
        if (depth >= MAX_INCLUDE_DEPTH) fail('This file includes itself, or Include is nested too deeply.');
        if (!readIncluded) listing.warn(place, 'Include is not followed. Import those files too.');
        for (const included of values.flatMap((pattern) => readIncluded?.(pattern) ?? []))
          readFile(included.text, conditions, depth + 1, included.name);
      } else {
        const setting = { keyword, value: values[0] ?? '', conditions, order: order++ };
        spend(destinations.length);
        for (const destination of destinations) destination.push(setting);
      }
    };
    eachLine(content, readLine, file);
  }
  readFile(text, [], 0);

  for (const [alias, { place, own }] of aliases) {
    spend(shared.length / 10);
    const first = new Map<string, string>();
    const hostName = (): string =>
      first.get('hostname')?.replace(/%[h%]/g, (token) => (token === '%h' ? alias : '%')) ?? alias;
    for (const { keyword, value, conditions } of [...own, ...shared].sort((a, b) => a.order - b.order)) {
      // ProxyJump and ProxyCommand compete: ssh takes whichever comes first.
      const key = keyword.startsWith('proxy') ? 'proxy' : keyword;
      if (!first.has(key) && conditions.every((holds) => holds(alias, hostName()))) first.set(key, value);
    }
    const [user, tag, proxy = 'none'] = [first.get('user'), first.get('tag'), first.get('proxy')];
    if (user === 'git' || codeHosts.test(alias) || codeHosts.test(hostName())) {
      listing.warn(place, `"${alias}" is left out: it is a Git service.`);
      continue;
    }
    if (proxy !== 'none')
      listing.warn(
        place,
        `SSH reaches "${alias}" through a jump host. Its SysAdm port must be reachable directly, or through a bridge.`,
      );
    listing.add(place, { name: alias, address: hostName(), user, tags: tag ? [tag] : [], sshTarget: alias });
  }
}
