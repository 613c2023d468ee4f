/** Why `ssh`, the account's shell or `sudo` ended early, and what to do about it. */
import { LOCAL_NETWORK_CURE, mayBeLocalNetworkRefusal } from '../../link/local-network.js';
import { LegError, type Leg } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { formatSshTarget } from '../ssh-target.js';
import type { SshRoute } from './ssh-command.js';

type Cures = [printed: RegExp, cure: string][];

/** What ssh says of a connection that is going well. */
const CHATTER =
  /^(Warning: Permanently added|Authenticated (to|using)|Transferred: |Bytes per second|OpenSSH_|Server accepts key)/;

const loginCures: Cures = [
  [
    /IDENTIFICATION HAS CHANGED/,
    'Its SSH host key has changed. Find out why before you remove the old one with "ssh-keygen -R".',
  ],
  [
    /Host key verification failed/,
    'Its SSH host key is not confirmed. Connect once with "ssh TARGET" and check the key.',
  ],
  [
    /Permission denied \(|Too many authentication/,
    'Check that "ssh TARGET" logs in; a key with a passphrase can be added with "ssh-add".',
  ],
  [/Could not resolve hostname/, 'Check the name, or give the SSH configuration that defines it.'],
  [
    /Connection (refused|timed out)|No route to host/,
    'Check that the machine is up and runs an SSH server on that port.',
  ],
];

const shellCures: Cures = [
  [/password (has expired|change required)/i, 'Its password has expired. Change it with "ssh TARGET".'],
  [/account is currently not available/, "The account's shell is nologin. Use an account with a shell."],
  [/sftp connections only/, 'The account is limited to SFTP. Use an account with a shell.'],
  [/restricted/, 'The account has a restricted shell. Use an account with an ordinary one.'],
  [/not recognized as/, 'A Windows machine cannot be enrolled.'],
];

const sudoCures: Cures = [
  [
    /must have a tty/,
    'sudoers has "Defaults requiretty". Add "Defaults:ACCOUNT !requiretty" with visudo, connect as root, or install for the SSH account only.',
  ],
  [
    /no new privileges|nosuid|must be owned by uid 0/,
    'sudo cannot become root there. Connect as root, or install for the SSH account only.',
  ],
  [
    /not allowed to execute/,
    'sudoers limits this account to certain commands. Use an account that may run any, or install for the SSH account only.',
  ],
  [/sudo|incorrect password/, 'Use an account that may run sudo, or install for the SSH account only.'],
];

export function hasLoggedIn(stderr: string): boolean {
  return /^Authenticated to /m.test(stderr);
}

/** Only this computer's own try can be refused so. A jump host words its failure otherwise. */
function localNetworkCure(stderr: string): string {
  const host = /^ssh: connect to host (\S+) port \d+: No route to host/m.exec(stderr)?.[1];
  return host && mayBeLocalNetworkRefusal(host) ? ` ${LOCAL_NETWORK_CURE}` : '';
}

export interface LastWords {
  stage: 'login' | 'shell' | 'sudo' | 'script';
  stderr: string;
  /** Standard output, from before our script began. */
  greeting: string;
}

export function explainSshFailure({ target }: SshRoute, { stage, stderr, greeting }: LastWords): string {
  const check = 'Check that "ssh TARGET sh" gives a shell.';
  const stages: Record<LastWords['stage'], [cures: Cures, otherwise: string]> = {
    // A shared connection does not say that it has logged in.
    login: [[...loginCures, ...shellCures], check],
    shell: [
      shellCures,
      `It logged in, but the account's shell ran no command: it may be "false" or a forced command, or a start-up file ends it. ${check}`,
    ],
    sudo: [sudoCures, check],
    script: [[], 'The connection broke, or the installer was killed. Try again.'],
  };
  const [cures, otherwise] = stages[stage];
  const text = stage === 'login' || stage === 'shell' ? `${greeting}\n${stderr}` : stderr;
  const lines = text.split(/\r?\n/).filter((line) => /\w/.test(line) && !CHATTER.test(line));
  const printed = toPlainLine(lines.slice(-2).join('\n'), 400).replace(/\.?$/, '.');
  const cure = cures.find(([pattern]) => pattern.test(lines.join('\n')))?.[1] ?? otherwise;
  const name = formatSshTarget(target);
  return `SSH to ${name} ${lines.length > 0 ? `failed: ${printed}` : 'ended early.'} ${cure.replace('TARGET', () => name)}${localNetworkCure(stderr)}`;
}

/** Why ssh ended before the relay had spoken. */
export function relayFailure(route: SshRoute, lastWords: LastWords, isAttended: boolean): LegError {
  const [{ stderr }, name] = [lastWords, formatSshTarget(route.target)];
  const isRefused = /Permission denied \(|Too many authentication|Host key verification failed/.test(stderr);
  // It may have been a jump host that refused.
  const hasArrived = hasLoggedIn(stderr) || isRefused;
  const unknown: Leg[] =
    hasArrived && !/kex_exchange_identification|UNKNOWN port/.test(stderr) ? [] : ['name', 'route'];
  const needsPerson = (cause: string): LegError => new LegError('ssh', cause, 'ssh-needs-person', unknown);
  if (/^sh: .*sysadm-server\/connect/m.test(stderr))
    return new LegError(
      'server',
      `SSH logged in to ${name}, but no server is installed there. Enrol it again.`,
    );
  if (/sysadm-server\/connect: .*exec/.test(stderr))
    return new LegError(
      'server',
      `The Node.js that ran the server on ${name} has gone, or this account may not run it. Enrol it again.`,
    );
  const explained = explainSshFailure(route, lastWords);
  if (/Could not resolve hostname|connect failed: (Name or service|.*name resolution)/.test(stderr))
    return new LegError('name', explained);
  if (/connect to host|open failed: connect failed|timed out during banner/.test(stderr))
    return new LegError('route', explained);
  if (!isRefused) return new LegError('ssh', explained, 'unreachable', unknown);
  // Trying these again and again would get this computer banned.
  if (isAttended || /IDENTIFICATION HAS CHANGED/.test(stderr)) return needsPerson(explained);
  return needsPerson(
    /Host key verification failed/.test(stderr)
      ? `SSH to ${name} needs you to confirm a host key.`
      : `SSH to ${name} cannot log in by itself. It may want a password, a passphrase or a hardware key, and none is asked for in the background.`,
  );
}
