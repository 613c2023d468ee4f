import type { Command } from 'commander';
import type { Client } from '../../client/api.js';
import { errorMessage } from '../../protocol/errors.js';
import { onEachMachine, selectMachines, withClient } from '../context.js';
import { usageError } from '../failure.js';
import { joinSelectors, SELECTOR_HELP } from '../options.js';
import { printJson } from '../terminal.js';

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
  for (const { machine, value } of await onEachMachine(client, machines, ({ id }) =>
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
