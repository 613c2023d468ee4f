/**
 * The library only splits lines here. Its own evaluation runs `Match exec` commands and DNS look-ups, and
 * nothing in an imported file may run.
 */
import { LineType, parse } from 'ssh-config';
import { eachLine, workLimit } from './lines.js';
import { at, fail, type Listing } from './listing.js';
import { SSH_PORT } from './same-machine.js';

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
const usedKeywords = /^(host|match|include|hostname|user|port|proxyjump|proxycommand|tag)(?=[\s=]|$)/i;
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

/** On one `Host` line, a name and its only fully qualified form are taken for one host. Maps the later to the first. */
function shortAndLongNames(aliases: string[]): [later: string, first: string][] {
  const byLabel = new Map<string, string[]>();
  for (const alias of new Set(aliases)) {
    const label = alias.toLowerCase().replace(/\..*/, '');
    byLabel.set(label, [...(byLabel.get(label) ?? []).slice(0, 2), alias]);
  }
  return [...byLabel.values()].flatMap(([first, later, third]) =>
    first && later && !third && first.includes('.') !== later.includes('.') ? [[later, first]] : [],
  );
}

export function readSshConfigList(text: string, listing: Listing, readIncluded?: ReadIncluded): void {
  const spend = workLimit();
  const aliases = new Map<string, { place: string; own: Setting[] }>();
  /** Settings that may apply to any alias. The rest are filed under theirs, so a long file stays quick. */
  const shared: Setting[] = [];
  const firstForms = new Map<string, string>();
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
        for (const [later, first] of shortAndLongNames(literal)) firstForms.set(later, first);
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

  function settingsOf(alias: string): {
    hostName: string;
    user?: string;
    tag?: string;
    port: string;
    proxy: string;
  } {
    spend(shared.length / 10);
    const first = new Map<string, string>();
    const hostName = (): string =>
      first.get('hostname')?.replace(/%[h%]/g, (token) => (token === '%h' ? alias : '%')) ?? alias;
    const settings = [...(aliases.get(alias)?.own ?? []), ...shared].sort((a, b) => a.order - b.order);
    for (const { keyword, value, conditions } of settings) {
      // ProxyJump and ProxyCommand compete: ssh takes whichever comes first.
      const key = keyword.startsWith('proxy') ? 'proxy' : keyword;
      if (!first.has(key) && conditions.every((holds) => holds(alias, hostName()))) first.set(key, value);
    }
    const proxy = first.get('proxy') ?? 'none';
    return {
      hostName: hostName(),
      user: first.get('user'),
      tag: first.get('tag'),
      port: first.get('port') ?? String(SSH_PORT),
      proxy: proxy.replace(/%[nk]/g, () => alias),
    };
  }

  for (const [alias, { place }] of aliases) {
    const { hostName, user, tag, port, proxy } = at(place, () => settingsOf(alias));
    if (user === 'git' || codeHosts.test(alias) || codeHosts.test(hostName)) {
      listing.warn(place, `"${alias}" is left out: it is a Git service.`);
      continue;
    }
    if (proxy !== 'none')
      listing.warn(
        place,
        `SSH reaches "${alias}" through a jump host. Its SysAdm port must be reachable directly, or through a bridge.`,
      );
    const firstForm = hostName === alias ? firstForms.get(alias) : undefined;
    const other = firstForm === undefined ? undefined : settingsOf(firstForm);
    const isSame =
      other &&
      other.hostName === firstForm &&
      other.user === user &&
      other.port === port &&
      other.proxy === proxy;
    const found = {
      name: alias,
      address: isSame ? other.hostName : hostName,
      user,
      tags: tag ? [tag] : [],
      sshTarget: alias,
    };
    listing.add(place, found, { port, through: proxy });
  }
}
