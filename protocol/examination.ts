/** What `sysadm doctor` checks and finds. */
export const checks = ['name', 'route', 'ssh', 'server', 'key', 'login', 'clock', 'version'] as const;
export type Check = (typeof checks)[number];

export const checkLabels: Record<Check, string> = {
  name: 'Name',
  route: 'Route',
  ssh: 'SSH',
  server: 'Server',
  key: 'Key',
  login: 'Login',
  clock: 'Clock',
  version: 'Version',
};

export interface Finding {
  check: Check;
  /** `skipped`: it has no part in this route, or cannot be told. */
  state: 'good' | 'bad' | 'skipped';
  text: string;
}

export interface Cure {
  text: string;
  /** A command line that does it. */
  command?: string;
}

export interface Examination {
  /** In the order of `checks`, as far as they could be made. */
  findings: Finding[];
  /** For the first that is bad. */
  cure: Cure | null;
}
