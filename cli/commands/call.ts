import type { Command } from 'commander';
import type { Client } from '../../client/api.js';
import type { Machine } from '../../client/types.js';
import { errorMessage } from '../../protocol/errors.js';
import { onEachMachine, selectMachines, withClient } from '../context.js';
import { usageError } from '../failure.js';
import { joinSelectors, SELECTOR_HELP } from '../options.js';
import { note, printJson } from '../terminal.js';

export function parseJsonArgument(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw usageError(`${what} is not valid JSON: ${errorMessage(error)}.`);
  }
}

async function call(client: Client, request: string, json: string, { on }: { on: string }): Promise<void> {
  const [, namespace, name] = /^\/?([^/]+)\/([^/]+)$/.exec(request) ?? [];
  if (!namespace || !name) throw usageError(`"${request}" is not NAMESPACE/NAME. Try: sysadm call rpc/query`);
  const args = parseJsonArgument(json, 'The argument');
  const machines = await selectMachines(client, on);
  const servers = new Map<string, Machine>();
  for (const { machine, value: server } of await onEachMachine(client, machines, ({ id }) =>
    client.machines.serverOf(id),
  )) {
    const twin = servers.get(server);
    if (twin) note(`${machine.name} is the same server as ${twin.name}, so it is asked only once.`);
    else servers.set(server, machine);
  }
  for (const { machine, value } of await onEachMachine(client, [...servers.values()], ({ id }) =>
    client.machines.call(id, namespace, name, args),
  )) {
    if (machines.length === 1) printJson(value);
    else printJson({ machine: machine.name, args: value }, 0);
  }
}

export function addCallCommand(program: Command): void {
  program
    .command('call')
    .description("send any API request and print the reply's arguments")
    .argument('<namespace/name>', 'such as rpc/query')
    .argument('[json]', "the request's arguments", '{}')
    .option('--on <selector>', SELECTOR_HELP, joinSelectors(), 'local')
    .action(withClient(call));
}
