import type { Address } from '../../protocol/address.js';
import type { SystemState } from '../../protocol/system-state.js';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
  shell: string;
}

export interface Group {
  name: string;
  gid: number;
}

/** A TCP connection that we have accepted. */
export interface Ends {
  peer: Address;
  own: Address;
  holderUid: number | undefined;
}

/** The other end of a loopback connection. */
export interface LocalSocket {
  uid: number;
  /** Why whoever is behind it may have less than a job of this account would, or undefined if they have all. */
  restraintOn(account: Account): Promise<string | undefined>;
}

export type EndSignal = 'SIGTERM' | 'SIGKILL';

export interface ProcessFacts {
  pid: number;
  name: string;
  parent: number;
  group: number;
  session: number;
  isZombie: boolean;
}

export interface NetworkDevice {
  name: string;
  description: string;
  mac: string;
  isActive: boolean;
  isDhcp: boolean;
  isWireless: boolean;
}

/** In bytes. */
export interface MemoryFigures extends Record<
  'total' | 'active' | 'cache' | 'free' | 'inactive' | 'wired',
  number
> {
  /** What is free, and the cache that would be given up. Absent where the system does not say. */
  available?: number;
}

/** All that differs by operating system. */
export interface Platform {
  /** As they were up to 20 ms ago. Undefined where the system gives no list. */
  processes(): ProcessFacts[] | undefined;
  /** Whether a first process that has ended left others behind. Cheap, and false if its id now names another. */
  hasOrphans(pid: number): boolean;
  /** The real-time signal that a process is dying of. Node reports such a death as exit code 0. */
  unnamedFatalSignal(pid: number): number | undefined;

  /** Undefined unless the system can vouch for it. */
  localSocket(ends: Ends): Promise<LocalSocket | undefined>;
  findAccount(name: string): Promise<Account | undefined>;
  groupsOf(name: string): Promise<Group[]>;
  /** Whether the account or its password has expired, as far as this process may know. */
  hasExpired(name: string): Promise<boolean>;
  /** Changes when local accounts or groups do. */
  accountsStamp(): string;

  /** Empty where the system has none, like `bootId`. */
  machineId(): string;
  /** Changes each time the machine starts. */
  bootId(): string;
  /** Whether a shutdown has begun or is planned soon, as far as the system says. */
  isGoingDown(): Promise<boolean>;

  systemVersion(): string;
  memory(): Promise<MemoryFigures>;
  disks(): Promise<SystemState['disks']>;
  networkDevices(): NetworkDevice[];
}
