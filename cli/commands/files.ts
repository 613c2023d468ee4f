import { InvalidArgumentError, type Command } from 'commander';
import type { Client } from '../../client/api.js';
import type { TransferOptions } from '../../client/transfers.js';
import { parseMode } from '../../protocol/jobs.js';
import { attend, withPasswordOption, type AttendOptions } from '../attend.js';
import { selectMachines, withClient } from '../context.js';
import { usageError } from '../failure.js';
import { joinSelectors, SELECTOR_HELP, toPace, withPaceOptions, type JobOptions } from '../options.js';

type FileOptions = JobOptions & AttendOptions & { mode?: number; dryRun?: boolean };

function octalMode(text: string): number {
  const mode = parseMode(text);
  if (mode === undefined) throw new InvalidArgumentError('Give it in octal, such as 644.');
  return mode;
}

async function toTransfer(client: Client, options: FileOptions): Promise<TransferOptions> {
  const machineIds = (await selectMachines(client, options.on)).map(({ id }) => id);
  return { ...toPace(options), machineIds, isDryRun: options.dryRun };
}

async function put(client: Client, paths: string[], options: FileOptions): Promise<void> {
  if (paths.length < 2)
    throw usageError('Name what to send and where it goes, as in: sysadm put motd /etc/ --on web1');
  const { putRequest } = await import('../../client/transfers.js');
  const request = await putRequest(paths.slice(0, -1), paths.at(-1) ?? '', {
    ...(await toTransfer(client, options)),
    mode: options.mode,
  });
  await attend(client, options, (start) => client.runs.start(request, start));
}

async function get(client: Client, remote: string, local: string, options: FileOptions): Promise<void> {
  const { getRequest } = await import('../../client/transfers.js');
  const request = await getRequest(remote, local, await toTransfer(client, options));
  await attend(client, options, (start) => client.runs.start(request, start));
}

function withFileOptions(command: Command): Command {
  command.requiredOption('--on <selector>', `the machines: ${SELECTOR_HELP}`, joinSelectors());
  return withPasswordOption(withPaceOptions(command))
    .option('--dry-run', 'change nothing, and show what would change, with a diff for text')
    .option('--json', 'print one line of JSON for each machine');
}

export function addFileCommands(program: Command): void {
  withFileOptions(program.command('put'))
    .description('copy files and folders to machines, as "cp -r" would')
    .usage('LOCAL... REMOTE --on SELECTOR [options]')
    .argument('<paths...>')
    .option(
      '--mode <mode>',
      'of the files, in octal (default: that of the one replaced, or else of the source)',
      octalMode,
    )
    .action(withClient(put));
  withFileOptions(program.command('get'))
    .description('copy a file or folder from machines; with several, each gets a folder under LOCAL')
    .usage('REMOTE LOCAL --on SELECTOR [options]')
    .argument('<remote>')
    .argument('<local>')
    .action(withClient(get));
}
