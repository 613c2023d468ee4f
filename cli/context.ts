import type { Client } from '../client/api.js';
import { openClient } from '../client/client.js';
import type { Machine } from '../client/types.js';
import type { SysadmError } from '../protocol/errors.js';
import { isThroughSsh, LOCAL_MACHINE } from '../protocol/route.js';
import { describeFailure, exitCodes, hasCode, withCure } from './failure.js';
import { askNewSecret, askSecret, canAsk, confirm } from './input.js';
import { answerSsh } from './ssh-questions.js';
import { complain, note } from './terminal.js';

const UNLOCK_TRIES = 3;

let isVerbose = false;

/** From now on, what is logged is printed too. */
export function beVerbose(): void {
  isVerbose = true;
}

/** Makes a command's action: opens the profile, passes it first, and closes it at the end. */
export function withClient<Args extends unknown[]>(
  action: (client: Client, ...args: Args) => Promise<void> | void,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    const client = openClient();
    client.startupNotices.forEach(complain);
    client.on('notice', complain);
    if (isVerbose) client.on('log', note);
    try {
      await action(client, ...args);
    } catch (error) {
      // A usage error may quote the command line.
      if (!hasCode(error, 'invalid', 'not-found', 'login-refused')) client.log.error('sysadm', error);
      throw error;
    } finally {
      await client.runs.settled();
      client.close();
    }
  };
}

function isLocked(error: unknown): error is SysadmError {
  return hasCode(error, 'keychain-locked', 'passphrase-needed', 'wrong-passphrase');
}

/** Opens the private keys, asking for what is missing where there is a terminal. */
export async function unlockKeys({ vault }: Client): Promise<void> {
  let passphrase: string | undefined;
  for (let tries = 0; ; tries++) {
    try {
      return await vault.unlock(passphrase);
    } catch (error) {
      if (!isLocked(error) || !canAsk() || tries === UNLOCK_TRIES) throw error;
      note(error.message);
      if (vault.state() === 'needs-new-passphrase') passphrase = await askNewSecret('passphrase');
      else if (vault.state() === 'needs-passphrase')
        passphrase = (await askSecret('Passphrase: ')) || undefined;
      else if (!(await confirm('Try again?'))) throw error;
    }
  }
}

/** For work that may need the keys: if they are locked it asks, then does the work again. */
export async function withKeys<Value>(client: Client, work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    if (!isLocked(error) || !canAsk()) throw error;
    await unlockKeys(client);
    return work();
  }
}

export async function unlockKeysFor(client: Client, machineIds: readonly string[]): Promise<void> {
  if (machineIds.some((id) => id !== LOCAL_MACHINE) && client.identities.list().length > 0)
    await unlockKeys(client);
}

/** Asks first for what these machines need of a person, so that a prompt does not use up their time to connect. */
export async function prepareFor(client: Client, machineIds: readonly string[]): Promise<void> {
  await unlockKeysFor(client, machineIds);
  const wanted = new Set(machineIds);
  await answerSsh(
    client,
    client.machines.list().filter((machine) => wanted.has(machine.id) && isThroughSsh(machine)),
    wanted.size > 1,
  );
}

export function findMachines(client: Client, selector: string): Machine[] {
  try {
    return client.machines.select(selector);
  } catch (error) {
    throw hasCode(error, 'not-found')
      ? withCure(error, '"sysadm machine list" shows those there are.')
      : error;
  }
}

export async function selectMachines(client: Client, selector: string): Promise<Machine[]> {
  const machines = findMachines(client, selector);
  await prepareFor(
    client,
    machines.map(({ id }) => id),
  );
  return machines;
}

/** What mends a connection that has stopped trying. */
export function cureFor(client: Client, machineId: string): string | undefined {
  const machine = client.machines.list().find(({ id }) => id === machineId);
  const state = machine && client.machines.status(machineId).state;
  if (state === 'needs-trust') return `If you expect that key, run: sysadm machine trust ${machine?.name}`;
  if (state === 'needs-ssh')
    return `Answer it from a terminal, or give SysAdm a key of its own: sysadm machine enroll ${machine?.name} --own-key`;
  if (state === 'needs-login' && machine && isThroughSsh(machine))
    return `To register your key, run: sysadm machine enroll ${machine.name}`;
  if (state === 'needs-login')
    return `To register your key, run: sysadm machine login ${machine?.name} --user ${machine?.user ?? 'USER'} (or "sysadm-server import-key" there)`;
  if (state === 'locked')
    return client.vault.state() === 'keychain-locked' ? 'Unlock the keychain.' : 'Set SYSADM_PASSPHRASE.';
}

/** Works on all machines at once. Failures are reported, and set the exit code; the rest come back in order. */
export async function onEachMachine<Value>(
  client: Client,
  machines: readonly Machine[],
  work: (machine: Machine) => Promise<Value>,
): Promise<{ machine: Machine; value: Value }[]> {
  const outcomes = await Promise.all(
    machines.map(async (machine) => {
      try {
        return [{ machine, value: await work(machine) }];
      } catch (error) {
        complain(`${machine.name}: ${describeFailure(error)} ${cureFor(client, machine.id) ?? ''}`.trim());
        process.exitCode = Math.max(
          Number(process.exitCode ?? 0),
          hasCode(error, 'unreachable') ? exitCodes.unknown : exitCodes.failed,
        );
        return [];
      }
    }),
  );
  return outcomes.flat();
}
