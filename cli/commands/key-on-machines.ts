import { Option, type Command } from 'commander';
import type { Client } from '../../client/api.js';
import type { Machine, RotationOutcome } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import { isRemote } from '../../protocol/route.js';
import { jobScopes, type JobScope } from '../../protocol/subsystems/keys.js';
import { onEachMachine, selectMachines, unlockKeys, withClient } from '../context.js';
import { exitCodes, usageError } from '../failure.js';
import {
  joinSelectors,
  readCredentials,
  SELECTOR_HELP,
  withLoginOptions,
  type LoginOptions,
} from '../options.js';
import { complain, note, print, printJson, printTable } from '../terminal.js';

async function selectRemote(client: Client, selector: string): Promise<Machine[]> {
  const machines = (await selectMachines(client, selector)).filter(isRemote);
  if (machines.length === 0) throw usageError('This computer needs no key. Name other machines with --on.');
  return machines;
}

export async function listRegisteredKeys(client: Client, selector: string, asJson: boolean): Promise<void> {
  const lists = await onEachMachine(client, await selectRemote(client, selector), ({ id }) =>
    client.keys.list(id),
  );
  const keys = lists.flatMap(({ machine, value }) => value.map((key) => ({ machine: machine.name, ...key })));
  if (asJson) return printJson(keys);
  printTable(
    ['MACHINE', 'USER', 'FINGERPRINT', 'IN USE', 'DETAILS'],
    keys.map(({ machine, user, fingerprint, inUse, details }) => [
      machine,
      user,
      fingerprint,
      inUse ? 'yes' : '',
      details.replaceAll('\n', '; '),
    ]),
  );
}

async function register(
  client: Client,
  name: string | undefined,
  options: LoginOptions & { on: string },
): Promise<void> {
  const machines = await selectRemote(client, options.on);
  const credentials = await readCredentials(options);
  await unlockKeys(client);
  const identity = name ? client.identities.get(name) : await client.identities.ensureDefault();
  await onEachMachine(client, machines, async (machine) => {
    await client.keys.register(machine.id, identity.id, credentials);
    print(`${machine.name}: registered ${identity.name}.`);
  });
}

async function revoke(
  client: Client,
  key: string,
  { on, force, endJobs }: { on: string; force?: boolean; endJobs?: JobScope },
): Promise<void> {
  const fingerprint = key.startsWith('SHA256:') ? key : client.identities.get(key).fingerprint;
  await onEachMachine(client, await selectRemote(client, on), async (machine) => {
    const matches = (await client.keys.list(machine.id)).filter(
      (registered) => registered.fingerprint === fingerprint,
    );
    if (matches.length === 0) throw new SysadmError('not-found', 'That key is not registered there.');
    if (!force && matches.some(({ inUse }) => inUse)) {
      throw new SysadmError(
        'conflict',
        'You log in with this key, so revoking it locks you out. Use "sysadm key rotate", or add --force.',
      );
    }
    let cancelled = 0;
    for (const match of matches) cancelled += await client.keys.revoke(machine.id, match, endJobs);
    print(`${machine.name}: revoked ${key}${endJobs ? `, and cancelled ${plural(cancelled, 'job')}` : ''}.`);
  });
}

function printOutcome({ machineName, state, reason }: RotationOutcome): void {
  if (state === 'rotated') print(`${machineName}: rotated.`);
  else
    complain(
      `${machineName}: ${state === 'unchanged' ? 'still on the old key' : 'on the new key, but the old one is not revoked'}. ${reason}`,
    );
}

async function rotate(client: Client, name: string | undefined, { on }: { on?: string }): Promise<void> {
  const machines = (await selectRemote(client, on ?? 'all')).map(({ id }) => id);
  await unlockKeys(client);
  const identity = name
    ? client.identities.get(name)
    : await client.identities.create(client.identities.suggestName());
  if (!name) print(`Created ${identity.name}: ${identity.fingerprint}`);
  const outcomes = await client.keys.rotate(identity.id, {
    machines: on ? machines : undefined,
    onOutcome: printOutcome,
  });
  if (outcomes.every(({ state }) => state === 'rotated')) return;
  note(`To finish the others later: sysadm key rotate ${identity.name}${on ? ` --on '${on}'` : ''}`);
  process.exitCode = exitCodes.failed;
}

export function addKeyOnMachinesCommands(key: Command): void {
  withLoginOptions(key.command('register'))
    .description('register one of your keys on machines')
    .argument('[name]', 'the default key if left out')
    .requiredOption('--on <selector>', SELECTOR_HELP, joinSelectors())
    .action(withClient(register));
  key
    .command('revoke')
    .description('revoke a key on machines')
    .argument('<key>', 'the name of one of your keys, or a fingerprint from "key list --on"')
    .requiredOption('--on <selector>', SELECTOR_HELP, joinSelectors())
    .option('--force', 'even the key that you log in with')
    .addOption(
      new Option(
        '--end-jobs <whose>',
        "also cancel the jobs and terminals started with the key, or all of its account's",
      ).choices(jobScopes),
    )
    .action(withClient(revoke));
  key
    .command('rotate')
    .description('move machines to another key: register it, prove it, revoke the old one')
    .argument('[name]', 'a new key is made if left out')
    .option('--on <selector>', 'all machines by default', joinSelectors())
    .action(withClient(rotate));
}
