import { Option, type Command } from 'commander';
import type { Client } from '../../client/api.js';
import { checkName } from '../../client/names.js';
import { flatten } from '../../client/routes/flat-machine.js';
import { formatSshTarget, parseSshTarget } from '../../client/ssh-target.js';
import type { Machine, NotifyPolicy } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { isRemote, traitsOf } from '../../protocol/route.js';
import { onEachMachine, prepareFor, unlockKeys, withClient } from '../context.js';
import { hasCode, usageError, withCure } from '../failure.js';
import {
  collect,
  confirmFingerprint,
  readCredentials,
  SELECTOR_HELP,
  withLoginOptions,
  withTrustOptions,
  type LoginOptions,
  type TrustOptions,
} from '../options.js';
import { note, print, printJson, printTable } from '../terminal.js';
import { connectBridges } from './bridge.js';

async function add(
  client: Client,
  name: string,
  address: string,
  options: LoginOptions & TrustOptions & { tag?: string[]; key?: string },
): Promise<void> {
  checkName(name, 'machine');
  const fingerprint = await confirmFingerprint(address, options, () => client.machines.probe(address));
  const credentials = await readCredentials(options);
  await unlockKeys(client);
  try {
    const machine = await client.machines.add({
      name,
      address,
      fingerprint,
      credentials,
      tags: options.tag,
      identityId: options.key,
    });
    print(`Added ${machine.name}. Try: sysadm run --on ${machine.name} -- uptime`);
  } catch (error) {
    if (credentials || !hasCode(error, 'login-refused')) throw error;
    throw withCure(
      error,
      'Add --user USER to register your key with a password, or give "sysadm key export --public" to "sysadm-server import-key" there.',
    );
  }
}

function whereabouts(client: Client, { route, announcedFingerprint }: Machine): string {
  switch (route.kind) {
    case 'local':
      return 'this computer';
    case 'direct':
      return route.address;
    case 'ssh':
      return `ssh:${route.target}`;
    case 'bridge':
      return `bridge:${client.bridges.get(route.bridgeId).name}${announcedFingerprint ? ' (not confirmed)' : ''}`;
  }
}

async function list(
  client: Client,
  selector: string,
  options: { json?: boolean; check?: boolean },
): Promise<void> {
  if (options.check) await connectBridges(client);
  const machines = client.machines.select(selector);
  if (options.check)
    await prepareFor(
      client,
      machines.map(({ id }) => id),
    );
  const statuses = options.check
    ? await Promise.all(machines.map(({ id }) => client.machines.connect(id)))
    : [];
  if (statuses.some(({ state }) => state !== 'online')) process.exitCode = 1;
  if (options.json)
    return printJson(machines.map((machine, index) => ({ ...flatten(machine), status: statuses[index] })));
  printTable(
    ['NAME', 'ADDRESS', 'USER', 'TAGS', ...(options.check ? ['STATUS', 'REASON'] : [])],
    machines.map((machine, index) => {
      const { name, user, tags } = machine;
      const status = statuses[index];
      return [
        name,
        whereabouts(client, machine),
        user,
        tags.join(','),
        ...(status ? [status.state, status.reason] : []),
      ];
    }),
  );
  for (const [index, { name, user }] of machines.entries()) {
    const runsAs = statuses[index]?.runsAs;
    if (runsAs && runsAs !== user) note(`Jobs on ${name} run as ${runsAs}.`);
  }
  const outdated = machines.filter(
    (machine, index) => statuses[index]?.isOutdated && traitsOf(machine).canEnroll,
  );
  const names = outdated.map(({ name }) => name).join(',');
  if (names)
    note(`${plural(outdated.length, 'server')} out of date. To upgrade: sysadm machine enroll ${names}`);
}

function edit(
  client: Client,
  name: string,
  options: {
    name?: string;
    address?: string;
    sshTarget?: string;
    tag?: string[];
    untag?: string[];
    notify?: NotifyPolicy | 'default';
    key?: string;
  },
): void {
  if (Object.keys(options).length === 0)
    throw usageError('Say what to change; "sysadm machine edit --help" lists the options.');
  const tags = [...client.machines.get(name).tags, ...(options.tag ?? [])].filter(
    (tag) => !options.untag?.includes(tag),
  );
  const notify = options.notify === 'default' ? null : options.notify;
  const machine = client.machines.update(name, {
    name: options.name,
    address: options.address,
    sshTarget: options.sshTarget && formatSshTarget(parseSshTarget(options.sshTarget)),
    tags,
    notify,
    identityId: options.key,
  });
  print(`Changed ${machine.name}.`);
}

function remove(client: Client, names: string[]): void {
  for (const { id, name } of new Set(names.map((name) => client.machines.get(name)))) {
    client.machines.remove(id);
    print(`Removed ${name}.`);
  }
}

async function trustOne(
  client: Client,
  machine: Machine,
  options: TrustOptions,
  isOneOfMany: boolean,
): Promise<void> {
  const offeredKey = async (): Promise<string | null> => {
    if (machine.fingerprint && !traitsOf(machine).takesPassword) await unlockKeys(client);
    return client.machines.offeredKey(machine.id);
  };
  const offered = options.fingerprint ? null : await offeredKey();
  // Whether another machine with the same key is meant is asked for one machine at a time.
  if (isOneOfMany && (offered ?? machine.fingerprint) === machine.fingerprint)
    return print(`${machine.name} has the key that is trusted.`);
  if (machine.fingerprint) note(`Trusted so far: ${machine.fingerprint}`);
  const fingerprint = await confirmFingerprint(machine.name, options, async () => {
    if (offered) return offered;
    throw usageError(
      `${machine.name} is trusted already. If it has a new key, give that with --fingerprint.`,
    );
  });
  client.machines.trust(machine.id, fingerprint);
  print(`Trusted ${client.machines.get(machine.id).fingerprint} for ${machine.name}.`);
}

async function trust(client: Client, selector: string, options: TrustOptions): Promise<void> {
  const byId = client.machines.list().filter(({ id }) => id === selector);
  const machines = byId.length > 0 ? byId : client.machines.select(selector);
  if (machines.length === 1 && machines[0]) return trustOne(client, machines[0], options, false);
  if (options.fingerprint) throw usageError('--fingerprint is for one machine at a time.');
  // One by one, since each may ask a question.
  for (const machine of machines.filter(isRemote))
    await onEachMachine(client, [machine], () => trustOne(client, machine, options, true));
}

async function logIn(client: Client, name: string, options: LoginOptions): Promise<void> {
  const machine = client.machines.get(name);
  const credentials = await readCredentials({ ...options, user: options.user ?? machine.user ?? undefined });
  if (!credentials) throw usageError('Name the account with --user.');
  await unlockKeys(client);
  await client.machines.logIn(machine.id, credentials);
  print(`Your key is registered on ${machine.name} for ${credentials.user}.`);
}

export function addMachineCommands(program: Command): Command {
  const machine = program.command('machine').description('add, list and change machines');
  withTrustOptions(withLoginOptions(machine.command('add')))
    .description('add a machine that runs sysadm-server')
    .argument('<name>')
    .argument('<address>', 'HOST or HOST:PORT')
    .option('--tag <tag>', 'a tag; may be repeated', collect)
    .option('--key <key>', 'the key to log in with, if not the default one')
    .action(withClient(add));
  machine
    .command('list')
    .description('list machines')
    .argument('[selector]', SELECTOR_HELP, 'all')
    .option('--check', 'connect to each and show its status')
    .option('--json', 'print JSON')
    .action(withClient(list));
  machine
    .command('edit')
    .description("change a machine's settings")
    .argument('<name>')
    .option('--name <name>', 'rename it')
    .option('--address <address>', 'HOST or HOST:PORT')
    .option('--ssh-target <target>', 'how SSH reaches it: [USER@]HOST[:PORT], or an alias')
    .option('--tag <tag>', 'add a tag', collect)
    .option('--untag <tag>', 'take a tag off', collect)
    .option('--key <key>', 'log in with this key, which is registered there already')
    .addOption(
      new Option('--notify <when>', 'when the app notifies').choices([
        'always',
        'failure',
        'never',
        'default',
      ]),
    )
    .action(withClient(edit));
  machine
    .command('remove')
    .description('forget machines; their history stays')
    .argument('<name...>')
    .action(withClient(remove));
  withTrustOptions(machine.command('trust'))
    .description("trust machines' new keys, keeping their settings")
    .argument('<selector>', SELECTOR_HELP)
    .action(withClient(trust));
  withLoginOptions(machine.command('login'))
    .description('register your key on a machine again, with a password')
    .argument('<name>')
    .action(withClient(logIn));
  return machine;
}
