/** What every format's reader fills in: checks, names and merges the machines that it finds. */
import { parseFingerprint } from '../../link/fingerprint.js';
import { formatAddress, parseAddress, SERVER_PORT, type Address } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { checkName, checkTags, MAX_MACHINES, nameProblem } from '../names.js';
import { formatSshTarget, isUserName, parseSshTarget } from '../ssh-target.js';
import type { MachineEntry } from '../types.js';
import { placeKey, type SshWay } from './same-machine.js';

const MAX_WARNINGS = 50;
const MAX_VALUE_LENGTH = 1024;

export interface Found {
  /** The host's, if the file gives none. */
  name?: string;
  address: string;
  /** The SysAdm port, where `address` has none. */
  port?: number;
  tags?: string[];
  user?: string;
  fingerprint?: string;
  sshTarget?: string;
  throughSsh?: MachineEntry['throughSsh'];
}

interface Listed {
  place: string;
  entry: MachineEntry;
}

class PlacedError extends SysadmError {}

export function fail(cause: string): never {
  throw new SysadmError('invalid', cause);
}

export function failAt(place: string, cause: string): never {
  throw new PlacedError('invalid', `${toPlainLine(place)}: ${toPlainLine(cause, 400)}`);
}

/** Runs `read`, and puts the place, such as "Line 3", in front of what it throws. */
export function at<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof PlacedError) throw error;
    const cause = errorMessage(error);
    failAt(place, cause.includes('\ufffd') ? 'This text is not in UTF-8. Save the file as UTF-8.' : cause);
  }
}

export function tooManyMachines(): never {
  fail(`A list may hold at most ${MAX_MACHINES} machines.`);
}

/** Also as a spreadsheet writes it: `12,150` or `12150.00`. */
export function parsePort(text: string): number {
  const digits = /^(\d{1,2}[.,'’ ]\d{3}|\d+)(?:[.,]0+)?$/.exec(text)?.[1]?.replace(/\D/g, '');
  const port = Number(digits);
  return port >= 1 && port <= 65535 ? port : fail(`"${text}" is not a port: write a number from 1 to 65535.`);
}

export class Listing {
  /** By each of their names, in lower case. */
  private readonly machines = new Map<string, Listed>();
  private readonly byPlace = new Map<string, Listed>();
  private readonly warned = new Set<string>();
  private readonly shownWarnings: string[] = [];

  /** The same warning is given once for each subject, at its first place. */
  warn(place: string, warning: string, subject: string = ''): void {
    if (this.warned.has(subject + warning)) return;
    this.warned.add(subject + warning);
    if (this.shownWarnings.length < MAX_WARNINGS)
      this.shownWarnings.push(toPlainLine(`${place}: ${warning}`, 600));
  }

  add(place: string, found: Found, way?: SshWay): void {
    at(place, () => this.store(place, this.toEntry(place, found), way));
  }

  result(): { entries: MachineEntry[]; warnings: string[] } {
    const hidden = this.warned.size - this.shownWarnings.length;
    return {
      entries: [...new Set(this.machines.values())].map(({ entry }) => entry),
      warnings: hidden ? [...this.shownWarnings, `And ${hidden} more warnings.`] : this.shownWarnings,
    };
  }

  private toEntry(place: string, found: Found): MachineEntry {
    for (const value of Object.values(found).flat().map(String)) {
      if (value.includes('\ufffd')) fail(value);
      if (value.length > MAX_VALUE_LENGTH) fail(`A value is over ${MAX_VALUE_LENGTH} characters long.`);
    }
    const address = parseAddress(found.address, found.port);
    // The URL parser reads "7" as 0.0.0.7 and "010.0.0.1" as octal.
    if (/^[\d.]+$/.test(address.host) && !/(^|\/)((0|[1-9]\d*)\.){3}(0|[1-9]\d*)(:|\/|$)/.test(found.address))
      fail(
        `"${found.address}" is not an address: write an IP address as four numbers without leading zeros.`,
      );
    if (found.user && !isUserName(found.user)) fail(`"${found.user}" is not a user name.`);
    if (found.throughSsh && !found.sshTarget)
      fail('It is to be reached through SSH, but has no "sshTarget".');
    return {
      name: this.usableName(
        place,
        toPlainLine(found.name ?? '', MAX_VALUE_LENGTH) || this.nameFor(address),
        'machine',
      ),
      address: formatAddress(address),
      tags: checkTags((found.tags ?? []).map((tag) => this.usableName(place, tag, 'tag'))),
      ...(found.user && { user: found.user }),
      ...(found.fingerprint && { fingerprint: parseFingerprint(found.fingerprint) }),
      ...(found.sshTarget && { sshTarget: formatSshTarget(parseSshTarget(found.sshTarget)) }),
      ...(found.throughSsh && { throughSsh: found.throughSsh }),
    };
  }

  private nameFor(address: Address): string {
    const name = address.host.includes(':') ? `ip6-${address.host.replace(/[:%]/g, '-')}` : address.host;
    const holder = this.machines.get(name)?.entry.address ?? formatAddress(address);
    return holder === formatAddress(address) ? name : `${name}-${address.port}`;
  }

  private usableName(place: string, wanted: string, kind: 'machine' | 'tag'): string {
    if (!nameProblem(wanted, kind)) return wanted;
    const words = wanted.split(/[^\p{L}\p{M}\p{N}_.@+-]+/u).filter(Boolean);
    const name = words.join('-').replace(/^[.@+-]+/, '');
    if (!name) checkName(wanted, kind);
    const usable = checkName(
      /^(all|local)$/i.test(name) && kind === 'machine' ? `${name}-machine` : name,
      kind,
    );
    this.warn(place, `"${wanted}" cannot name a ${kind}, so it becomes "${usable}".`);
    return usable;
  }

  private store(place: string, entry: MachineEntry, way: SshWay | undefined): void {
    const [name, where] = [entry.name.toLowerCase(), placeKey(entry, way)];
    const [namesake, twin] = [this.machines.get(name), this.byPlace.get(where)];
    if (!namesake && this.machines.size >= MAX_MACHINES) tooManyMachines();
    const earlier = namesake ?? twin ?? { place, entry };
    this.machines.set(name, earlier);
    if (!twin) this.byPlace.set(where, earlier);
    if (twin && !namesake)
      this.warn(
        place,
        `"${entry.name}" leads to the same place as "${twin.entry.name}", so they are one machine.`,
      );
    for (const field of earlier === twin ? [] : (['address', 'user', 'fingerprint', 'sshTarget'] as const)) {
      const [first, second] = [earlier.entry[field], entry[field]];
      if (first && second && first !== second)
        fail(
          `"${entry.name}" is ${second} here, but ${first} at ${earlier.place.toLowerCase()}. Rename or remove one.`,
        );
    }
    earlier.entry = { ...entry, ...earlier.entry, tags: checkTags([...earlier.entry.tags, ...entry.tags]) };
  }
}

/**
 * One word that stands for a machine. Its port is the SysAdm server's, unless the word is plainly meant for
 * SSH: with `ssh://`, a user, or port 22.
 */
export function readHostWord(word: string, extra: { user?: string; sshPort?: number } = {}): Found {
  const isForSsh = /^ssh:\/\/|@|^([^:]*|\[.*\]):22$/i.test(word) && !/^(wss|https):/i.test(word);
  const target = isForSsh ? parseSshTarget(word) : { host: parseAddress(word, SERVER_PORT).host };
  const user = target.user ?? extra.user;
  if (user && !isUserName(user)) fail(`"${user}" is not a user name.`);
  return {
    address: isForSsh ? target.host : word,
    user,
    sshTarget: formatSshTarget({ host: target.host, user, port: target.port ?? extra.sshPort }),
  };
}
