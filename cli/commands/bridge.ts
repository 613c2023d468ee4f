import type { Command } from 'commander';
import type { Client } from '../../client/api.js';
import { CLONE_CURE } from '../../client/machines/known-hosts.js';
import { checkName } from '../../client/names.js';
import type { ConnectionStatus, Machine } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { bridgeOf } from '../../protocol/route.js';
import { unlockKeys, withClient } from '../context.js';
import { hasCode, usageError, withCure } from '../failure.js';
import { confirmFingerprint, withTrustOptions, type TrustOptions } from '../options.js';
import { complain, note, print, printJson, printTable } from '../terminal.js';

/** Also lists the machines that have turned up on them. */
export async function connectBridges(client: Client): Promise<ConnectionStatus[]> {
  const bridges = client.bridges.list();
  if (bridges.length > 0) await unlockKeys(client);
  return Promise.all(bridges.map(({ id }) => client.bridges.connect(id)));
}

function noteUnconfirmed(client: Client, machines: readonly Machine[]): void {
  for (const { name, announcedFingerprint: key } of machines) {
    if (!key) continue;
    const twin = client.machines.list().find(({ fingerprint }) => fingerprint === key);
    const how = twin ? `the key of ${twin.name}. ${CLONE_CURE}` : `the key ${key}.`;
    note(`${name} is new, with ${how} To confirm it: sysadm machine trust ${name}`);
  }
}

async function add(
  client: Client,
  name: string,
  address: string,
  options: TrustOptions & { key?: string },
): Promise<void> {
  checkName(name, 'bridge');
  const fingerprint = await confirmFingerprint(
    address,
    options,
    () => client.bridges.probe(address),
    'sysadm-bridge',
  );
  await unlockKeys(client);
  const { bridge, machines, problem } = await client.bridges
    .add({ name, address, fingerprint, identityId: options.key })
    .catch((error: unknown) => {
      throw hasCode(error, 'login-refused')
        ? withCure(error, '"sysadm key export --public" prints it.')
        : error;
    });
  print(`Added bridge ${bridge.name} with ${plural(machines.length, 'machine')}.`);
  if (problem) complain(problem);
  if (machines.length === 0)
    return note(
      'A machine shows up once it has added this bridge and imported your key. "sysadm bridge list" looks again.',
    );
  printTable(
    ['NAME', 'FINGERPRINT'],
    machines.map((machine) => [machine.name, machine.fingerprint]),
  );
  noteUnconfirmed(client, machines);
  note(
    `Compare each with "sysadm-server fingerprint" there. Then try: sysadm run --on bridge:${bridge.name} -- uptime`,
  );
}

async function list(client: Client, { json }: { json?: boolean }): Promise<void> {
  const statuses = await connectBridges(client);
  const machines = client.machines.list();
  const bridges = client.bridges.list().map((bridge, index) => ({
    ...bridge,
    status: statuses[index],
    machines: machines.filter((machine) => bridgeOf(machine) === bridge.id).map(({ name }) => name),
  }));
  if (json) printJson(bridges);
  else if (bridges.length === 0) note('No bridges yet. Add one with: sysadm bridge add NAME ADDRESS');
  else
    printTable(
      ['NAME', 'ADDRESS', 'MACHINES', 'STATUS', 'REASON'],
      bridges.map(({ name, address, machines, status }) => [
        name,
        address,
        machines.length,
        status?.state ?? '',
        status?.reason ?? '',
      ]),
    );
  // In full, since the table cuts it short.
  for (const { name, status } of bridges)
    if (status?.state === 'online' && status.reason) complain(`${name}: ${status.reason}`);
  noteUnconfirmed(client, machines);
}

async function trust(client: Client, name: string, options: TrustOptions): Promise<void> {
  const bridge = client.bridges.get(name);
  note(`Trusted so far: ${bridge.fingerprint}`);
  const fingerprint = await confirmFingerprint(
    bridge.name,
    options,
    () => client.bridges.probe(bridge.address),
    'sysadm-bridge',
  );
  print(`Trusted ${client.bridges.update(bridge.id, { fingerprint }).fingerprint} for ${bridge.name}.`);
}

function edit(
  client: Client,
  name: string,
  options: { name?: string; address?: string; key?: string },
): void {
  if (Object.keys(options).length === 0)
    throw usageError('Say what to change; "sysadm bridge edit --help" lists the options.');
  print(
    `Changed ${client.bridges.update(name, { name: options.name, address: options.address, identityId: options.key }).name}.`,
  );
}

async function rescan(client: Client, name: string): Promise<void> {
  await unlockKeys(client);
  await client.bridges.rescan(name);
  const { id } = client.bridges.get(name);
  const waiting = client.machines
    .list()
    .filter((machine) => bridgeOf(machine) === id && !machine.fingerprint);
  print(`${plural(waiting.length, 'machine')} to confirm.`);
  const { reason } = client.bridges.status(id);
  if (reason) complain(reason);
  noteUnconfirmed(client, waiting);
}

function remove(client: Client, name: string): void {
  client.bridges.remove(name);
  print(`Removed bridge ${name} and its machines.`);
}

export function addBridgeCommands(program: Command): void {
  const bridge = program.command('bridge').description('reach machines behind NAT through a relay');
  withTrustOptions(bridge.command('add'))
    .description('add a bridge, and the machines behind it')
    .argument('<name>')
    .argument('<address>', 'HOST or HOST:PORT')
    .option('--key <key>', 'the key to log in with, if not the default one')
    .action(withClient(add));
  bridge
    .command('list')
    .description('connect to each bridge, show its status and list new machines')
    .option('--json', 'print JSON')
    .action(withClient(list));
  withTrustOptions(bridge.command('trust'))
    .description("trust a bridge's new key")
    .argument('<name>')
    .action(withClient(trust));
  bridge
    .command('edit')
    .description("change a bridge's settings")
    .argument('<name>')
    .option('--name <name>', 'rename it')
    .option('--address <address>', 'HOST or HOST:PORT')
    .option('--key <key>', 'log in with this key, which the bridge has imported')
    .action(withClient(edit));
  bridge
    .command('rescan')
    .description('list again the machines on it that you removed')
    .argument('<name>')
    .action(withClient(rescan));
  bridge
    .command('remove')
    .description('forget a bridge and its machines')
    .argument('<name>')
    .action(withClient(remove));
}
