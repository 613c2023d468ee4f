/** What the doctor says of a check that passed, and what cures one that did not. */
import { LOCAL_NETWORK_CURE } from '../../link/local-network.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { traitsOf, type MachineRoute } from '../../protocol/route.js';
import type { Machine } from '../types.js';
import type { Check, Cure, Finding } from '../../protocol/examination.js';

type Texts = Partial<Record<Check, string>>;

function passedTexts({ route, user }: Machine): Texts {
  const remote = {
    server: 'It is running.',
    key: 'It shows the key that you trust.',
    login: `Your key is accepted${user ? `, for ${user}` : ''}.`,
  };
  switch (route.kind) {
    case 'local':
      return { server: 'The built-in server is running.', login: 'Logged in.' };
    case 'direct':
      return { ...remote, name: `${route.address} is a known address.`, route: 'The machine answers.' };
    case 'bridge':
      return {
        ...remote,
        name: "The bridge's address is known.",
        route: 'The bridge answers.',
        server: 'It is on the bridge.',
      };
    case 'ssh':
      return {
        ...remote,
        name: `SSH knows where ${route.target} is.`,
        route: 'The way to its SSH server is open.',
        ssh: 'SSH logs in.',
      };
  }
}

export function passedFinding(check: Check, machine: Machine): Finding {
  const text = passedTexts(machine)[check];
  return text
    ? { check, state: 'good', text }
    : { check, state: 'skipped', text: 'Not needed on this route.' };
}

type Cures = Partial<Record<Check, [text: string, command?: string]>>;

function routeCures({ name }: Machine): Record<MachineRoute['kind'], Cures> {
  const [enrol, edit] = [`machine enroll ${name}`, `machine edit ${name}`];
  return {
    local: {
      server: ["Look at SysAdm's log, and check that the disk of your profile has room."],
      version: ['Quit SysAdm and start it again, once no job is running on this computer.'],
    },
    direct: {
      name: ['Check your network or VPN, or correct the address.', `${edit} --address HOST`],
      route: [
        'Check that the machine is up, and that its firewall lets you in. If only SSH gets through, change the route.',
        `${enrol} --via ssh`,
      ],
      server: ['Start sysadm-server there, or enrol the machine again.', enrol],
    },
    bridge: {
      name: ["Check your network or VPN, and the bridge's address."],
      route: ['Mend the bridge first.', 'bridge list --check'],
      server: ['Check that the machine is up, and that its server runs and can reach the bridge.'],
      login: ['Register your key there, with "sysadm-server import-key".'],
      version: ['Install the newer sysadm-server there.'],
    },
    ssh: {
      name: [
        'Check your network or VPN and your SSH configuration, or correct the destination.',
        `${edit} --ssh-target USER@HOST`,
      ],
      route: ['Check that the machine and any jump host are up, and that a firewall lets SSH through.'],
      ssh: ['Make "ssh" itself log in there and run a command.'],
      server: ['Enrol the machine again, which installs and starts its server.', enrol],
    },
  };
}

function cureOf(check: Check, machine: Machine, error: unknown): Cures[Check] {
  const code = error instanceof SysadmError ? error.code : undefined;
  const [enrol, trust] = [`machine enroll ${machine.name}`, `machine trust ${machine.name}`];
  if (code === 'ssh-needs-person' && !errorMessage(error).includes('host key'))
    return [
      "Answer SSH when you connect. To be asked no more, add a key of SysAdm's own.",
      `${enrol} --own-key`,
    ];
  if (code === 'keychain-locked' || code === 'passphrase-needed' || code === 'wrong-passphrase')
    return ['Unlock your keys.'];
  if (errorMessage(error).includes(LOCAL_NETWORK_CURE))
    return [`${LOCAL_NETWORK_CURE} If it is allowed, check that the machine is up.`];
  const general: Cures = {
    key: machine.fingerprint
      ? ['Find out why it differs. Trust the new key only if the server was installed anew.', trust]
      : [
          'Enrol the machine, or compare that key with "sysadm-server fingerprint" there and trust it.',
          trust,
        ],
    login: [
      `Register your key again, by enrolling${traitsOf(machine).takesPassword ? ' or by logging in with a password' : ''}.`,
      enrol,
    ],
    clock: [
      'Set the clock that is wrong, best by turning on NTP. Until then, the times of its jobs are off.',
    ],
    version: ['Upgrade the server.', enrol],
  };
  return routeCures(machine)[machine.route.kind][check] ?? general[check];
}

export function cureFor(check: Check, machine: Machine, error?: unknown): Cure {
  const [text, command] = cureOf(check, machine, error) ?? ['Try again.'];
  return { text, ...(command && { command: `sysadm ${command}` }) };
}
