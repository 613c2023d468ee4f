import { defaultLockout } from '../link/serving/lockout.js';
import { REST_PORT, SERVER_PORT } from '../protocol/address.js';

/** Each has a line in the settings file, and docs/server.md says what it does. */
export interface Settings {
  /** Every address if undefined. */
  host: string | undefined;
  port: number;
  /** No second port if undefined. */
  restPort: number | undefined;
  tlsCert: string | undefined;
  tlsKey: string | undefined;
  bridgeOnly: boolean;
  passwordAuth: boolean;
  rootPasswordAuth: boolean;
  requireClientCert: boolean;
  fullGroups: string[];
  readGroups: string[];
  tokenSeconds: number;
  idleSeconds: number;
  loginSeconds: number;
  failLimit: number;
  failResetMinutes: number;
  blockMinutes: number;
  maxConnections: number;
  maxConnectionsPerAddress: number;
  maxRunningJobs: number;
  maxWaitingJobs: number;
  keepJobs: boolean;
  hostIdleSeconds: number;
  historyJobs: number;
  historyDays: number;
  jobOutputMib: number;
  totalOutputMib: number;
}

export const usualGroups = { fullGroups: ['wheel', 'sudo', 'admin'], readGroups: ['operator'] };

const defaults: Settings = {
  host: undefined,
  port: SERVER_PORT,
  restPort: undefined,
  tlsCert: undefined,
  tlsKey: undefined,
  bridgeOnly: false,
  passwordAuth: true,
  rootPasswordAuth: true,
  requireClientCert: false,
  ...usualGroups,
  tokenSeconds: 300,
  idleSeconds: 600,
  loginSeconds: 30,
  ...defaultLockout,
  maxConnections: 4096,
  maxConnectionsPerAddress: 256,
  maxRunningJobs: 256,
  maxWaitingJobs: 10_000,
  keepJobs: false,
  hostIdleSeconds: 60,
  historyJobs: 10_000,
  historyDays: 30,
  jobOutputMib: 2048,
  totalOutputMib: 4096,
};

export function withDefaults(...layers: Partial<Settings>[]): Settings {
  const given: Partial<Settings> = Object.fromEntries(
    layers.flatMap(Object.entries).filter(([, value]) => value !== undefined),
  );
  // Whoever chooses a port has probably a second server on the machine, and the usual REST port would clash.
  return { ...defaults, restPort: given.port === undefined ? REST_PORT : undefined, ...given };
}
