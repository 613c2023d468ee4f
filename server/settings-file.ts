/** The settings file: `KEY=value` lines, with the original server's names beside ours. */
import { dirname, resolve } from 'node:path';
import { portNumber, wholeNumber } from '../link/serving/daemon-command.js';
import { errorMessage, SysadmError } from '../protocol/errors.js';
import { encodingOf } from '../protocol/text.js';
import type { Settings } from './settings.js';

export const SETTINGS_FILE = 'sysadm.conf';
/** A timer holds no more than 24 days. */
export const seconds = wholeNumber(1, 2_000_000);
const positive = wholeNumber(1, 100_000_000);
const count = wholeNumber(0, 100_000_000);

function yesOrNo(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  if (/^(false|no|off|0)$/i.test(text)) return false;
  throw new Error('Give true or false.');
}

function filled(text: string): string {
  if (!text) throw new Error('Give a value.');
  return text;
}

function names(text: string): string[] {
  return text.split(',').flatMap((name) => name.trim() || []);
}

const lines: { [Name in keyof Settings]: [key: string, read: (text: string) => Settings[Name]] } = {
  host: ['HOST', filled],
  port: ['PORT', portNumber],
  restPort: ['PORT_REST', portNumber],
  tlsCert: ['TLS_CERT', filled],
  tlsKey: ['TLS_KEY', filled],
  bridgeOnly: ['BRIDGE_CONNECTIONS_ONLY', yesOrNo],
  passwordAuth: ['PASSWORD_AUTH', yesOrNo],
  rootPasswordAuth: ['ROOT_PASSWORD_AUTH', yesOrNo],
  requireClientCert: ['REQUIRE_CLIENT_CERT', yesOrNo],
  fullGroups: ['FULL_ACCESS_GROUPS', names],
  readGroups: ['READ_ACCESS_GROUPS', names],
  tokenSeconds: ['TOKEN_SECONDS', seconds],
  idleSeconds: ['IDLE_SECONDS', seconds],
  loginSeconds: ['LOGIN_SECONDS', seconds],
  failLimit: ['BLACKLIST_AUTH_FAIL_LIMIT', wholeNumber(0, 1000)],
  failResetMinutes: ['BLACKLIST_AUTH_FAIL_RESET_MINUTES', count],
  blockMinutes: ['BLACKLIST_BLOCK_MINUTES', count],
  maxConnections: ['MAX_CONNECTIONS', positive],
  maxConnectionsPerAddress: ['MAX_CONNECTIONS_PER_ADDRESS', positive],
  maxRunningJobs: ['MAX_RUNNING_JOBS', positive],
  maxWaitingJobs: ['MAX_WAITING_JOBS', count],
  keepJobs: ['KEEP_JOBS', yesOrNo],
  hostIdleSeconds: ['HOST_IDLE_SECONDS', seconds],
  historyJobs: ['HISTORY_JOBS', positive],
  historyDays: ['HISTORY_DAYS', positive],
  jobOutputMib: ['JOB_OUTPUT_MIB', positive],
  totalOutputMib: ['TOTAL_OUTPUT_MIB', positive],
};

export function decodeSettings(bytes: Buffer): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

function readLine(line: string): [name: string, value: unknown] {
  const [, key, rest = ''] = /^(\w+)\s*=(.*)$/s.exec(line) ?? [];
  if (!key) throw new Error('Write KEY=value.');
  const found = Object.entries(lines).find(([, [known]]) => known === key.toUpperCase());
  if (!found) throw new Error(`There is no setting named ${key}.`);
  const quoted = /^\s*(["'])(.*?)\1\s*(#.*)?$/s.exec(rest)?.[2];
  return [found[0], found[1][1](quoted ?? rest.replace(/(^|\s)#.*/s, '').trim())];
}

/** A bad line stops the start: skipping it could leave the server more open than was meant. */
export function parseSettingsFile(bytes: Buffer, path: string): Partial<Settings> {
  let previous = '';
  const entries = decodeSettings(bytes)
    .split(/\r\n?|\n/)
    .map((text) => text.trim())
    .flatMap((line, index) => {
      // In the original's sample file a comment wraps onto a line with just this.
      const endsComment = line === 'only)' && previous.startsWith('#');
      previous = line || previous;
      try {
        return line === '' || line.startsWith('#') || endsComment ? [] : [readLine(line)];
      } catch (error) {
        throw new SysadmError(
          'invalid',
          `${path}, line ${index + 1} (${JSON.stringify(line.slice(0, 80))}): ${errorMessage(error)}`,
        );
      }
    });
  const settings: Partial<Settings> = Object.fromEntries(entries);
  for (const name of ['tlsCert', 'tlsKey'] as const)
    if (settings[name]) settings[name] = resolve(dirname(path), settings[name]);
  return settings;
}
