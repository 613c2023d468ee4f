import type { Command } from 'commander';
import type { Client } from '../../client/api.js';
import { formatJob } from '../../protocol/jobs.js';
import { attend, withAttendOptions, type AttendOptions } from '../attend.js';
import { prepareFor, withClient } from '../context.js';
import { toJob, withJobOptions, type JobOptions } from '../options.js';
import { note, print, printJson, printTable } from '../terminal.js';

function list(client: Client, { json }: { json?: boolean }): void {
  const commands = client.saved.list();
  if (json) printJson(commands);
  else if (commands.length === 0)
    note('No saved commands yet. Save one with: sysadm saved add NAME --on all -- uptime');
  else
    printTable(
      ['NAME', 'ON', 'COMMAND'],
      commands.map((command) => [command.name, command.selector, formatJob(command)]),
    );
}

async function add(client: Client, name: string, words: string[], options: JobOptions): Promise<void> {
  client.saved.save({ ...(await toJob(words, options)), name, selector: options.on });
  print(`Saved ${name}.`);
}

async function run(client: Client, name: string, options: AttendOptions): Promise<void> {
  const request = client.saved.toRequest(name);
  await prepareFor(client, request.machineIds);
  await attend(client, options, (start) =>
    client.runs.start({ ...request, stdin: options.stdin || undefined }, start),
  );
}

function remove(client: Client, name: string): void {
  client.saved.remove(name);
  print(`Removed ${name}.`);
}

export function addSavedCommands(program: Command): void {
  const saved = program
    .command('saved')
    .description("keep commands to run again, here and from the app's tray menu");
  saved
    .command('list')
    .description('list saved commands')
    .option('--json', 'print JSON')
    .action(withClient(list));
  withJobOptions(saved.command('add'))
    .description('save a command, replacing one of the same name')
    .usage('NAME [options] -- PROGRAM [ARG...]')
    .argument('<name>')
    .argument('[command...]')
    .action(withClient(add));
  withAttendOptions(saved.command('run'))
    .description('run a saved command')
    .argument('<name>')
    .action(withClient(run));
  saved.command('remove').description('delete a saved command').argument('<name>').action(withClient(remove));
}
