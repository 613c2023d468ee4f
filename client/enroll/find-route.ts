/** Finding the route by which a newly started server takes our key. */
import { formatAddress, type Address } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import type { Started } from '../../protocol/installer.js';
import type { MachineRoute } from '../../protocol/route.js';
import type { Enrolled } from '../machines/enrollments.js';
import { directRoute, sshRoute } from '../machines/machine-store.js';
import type { Routes } from '../routes/routes.js';
import type { SshOptions } from '../routes/ssh-ways.js';
import { ensureOwnKey } from '../ssh/own-key.js';
import type { Machine } from '../types.js';
import type { InstallerLink } from './installer-link.js';
import type { EnrollOptions, EnrollStep, Via } from './types.js';

const OWN_KEY_OFFER =
  'SSH needs you for each login, so SysAdm could not reconnect by itself. Add a key of its own to ~/.ssh/authorized_keys there? That key can reach the SysAdm server and do nothing else.';
const NEEDS_PERSON_NOTE =
  'SSH needs you for each login, so SysAdm asks before it connects. Results wait on the machine until then.';

export interface RouteSearch extends Pick<EnrollOptions, 'ask' | 'signal'> {
  routes: Routes;
  home: string;
  link: InstallerLink;
  started: Started;
  machine: Machine & { sshTarget: string };
  enrolled: Enrolled;
  via: Via;
  /** To dial directly, the likeliest first. */
  addresses: [Address, ...Address[]];
  isJumped: boolean;
  onStep: (step: EnrollStep) => void;
  onNote: (note: string) => void;
}

export interface FoundRoute {
  route: MachineRoute;
  /** Which server process answered. */
  instance: string | undefined;
  hasOwnKey: boolean | undefined;
}

async function logIn(search: RouteSearch, route: MachineRoute, more: SshOptions = {}): Promise<FoundRoute> {
  const { routes, machine, signal } = search;
  const enrolled = more.enrolled ?? search.enrolled;
  const session = await routes.open({ ...machine, route }, { ...more, signal, enrolled });
  session.close();
  return { route, instance: session.about?.instance, hasOwnKey: enrolled.hasOwnKey };
}

/** Gives why not, if the port cannot be reached. */
async function tryDirectly(search: RouteSearch): Promise<FoundRoute | string> {
  let failure: string | undefined;
  for (const address of search.addresses.map(formatAddress)) {
    try {
      return await logIn(search, directRoute(address));
    } catch (error) {
      if (search.signal?.aborted) throw error;
      if (!(error instanceof SysadmError) || !['unreachable', 'untrusted'].includes(error.code)) throw error;
      // The right key on what seems another host, which has a cure of its own.
      if (error.fingerprint === search.machine.fingerprint) throw error;
      failure ??= error.code === 'untrusted' ? `Another server answers at ${address}.` : errorMessage(error);
    }
  }
  return failure ?? '';
}

async function allowOwnKey({ link, home, enrolled }: RouteSearch): Promise<void> {
  link.send({ action: 'allow-key', publicKey: await ensureOwnKey(home, enrolled.system) });
  await link.expect('adjusted');
}

/** As the background would, so that it is known now if that cannot work. */
async function goThroughSsh(search: RouteSearch): Promise<FoundRoute> {
  const { machine, addresses, link, ask, onNote } = search;
  const enrolled = { ...search.enrolled };
  const route = sshRoute(machine.sshTarget, enrolled.system, formatAddress(addresses[0]));
  const tryUnattended = (): Promise<FoundRoute | undefined> =>
    logIn(search, route, { enrolled }).catch((error: unknown) => {
      if (error instanceof SysadmError && error.code === 'ssh-needs-person') return undefined;
      throw error;
    });
  search.onStep('tunnel');
  let found = await tryUnattended();
  if (!found && enrolled.hasOwnKey === undefined) {
    const answer = await link.shell.ask('offer', OWN_KEY_OFFER);
    if (answer !== null) enrolled.hasOwnKey = answer === 'yes';
    if (enrolled.hasOwnKey) found = await allowOwnKey(search).then(tryUnattended);
  }
  if (found) return found;
  if (enrolled.hasOwnKey)
    onNote(
      "SysAdm's own key is not enough: a jump host needs you, or sshd wants more than a key or does not read ~/.ssh/authorized_keys.",
    );
  onNote(NEEDS_PERSON_NOTE);
  return logIn(search, route, { enrolled, attendant: { ask } });
}

export async function findRoute(search: RouteSearch): Promise<FoundRoute> {
  const { via, started, link, isJumped, onStep, onNote } = search;
  if (search.enrolled.hasOwnKey) await allowOwnKey(search);
  if (via === 'ssh' || started.isPrivate) return goThroughSsh(search);
  onStep('verify');
  const direct = await tryDirectly(search);
  if (typeof direct !== 'string') return direct;
  if (via === 'direct') {
    const cure = isJumped
      ? 'SSH goes through a jump host, but this route is direct: give an address that this computer can reach'
      : `Open TCP port ${started.port} in its firewall, choose another port or address`;
    throw new SysadmError(
      'unreachable',
      `The server started, but its port cannot be reached. ${direct} ${cure}, or use the route through SSH.`,
    );
  }
  if (started.state === 'installed') {
    onStep('close');
    link.send({ action: 'close-port' });
    await link.expect('adjusted');
  } else {
    onNote(
      `${direct} So it is now reached through SSH. Its port stays open, since others may use it; choosing the route through SSH closes it.`,
    );
  }
  return goThroughSsh(search);
}
