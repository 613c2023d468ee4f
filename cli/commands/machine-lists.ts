import { Option, type Command } from 'commander';
import type { Client } from '../../client/api.js';
import { listFormats, type ListFormat } from '../../client/machine-lists/formats.js';
import { checkTags } from '../../client/names.js';
import { flatten } from '../../client/routes/flat-machine.js';
import { bridgeOf, traitsOf } from '../../protocol/route.js';
import { withClient } from '../context.js';
import { usageError } from '../failure.js';
import { collect, SELECTOR_HELP } from '../options.js';
import { note, print, printJson, printTable } from '../terminal.js';
import { enrollAll, withSshOptions, type SshOptions } from './machine-enroll.js';

async function importList(
  client: Client,
  path: string,
  options: SshOptions & { format?: ListFormat; tag?: string[]; dryRun?: boolean; enroll?: boolean },
): Promise<void> {
  if (!options.enroll && (options.sshConfig ?? options.system ?? options.sudoPasswordStdin))
    throw usageError('--ssh-config, --system and --sudo-password-stdin need --enroll.');
  if (path === '-' && options.sudoPasswordStdin)
    throw usageError('Standard input cannot hold both the list and a password.');
  const { loadMachineList } = await import('../../client/machine-lists/load-machine-list.js');
  const list = await loadMachineList(path, {
    format: options.format,
    source: path === '-' ? process.stdin : undefined,
  });
  const entries = list.entries.map((entry) => ({
    ...entry,
    tags: checkTags([...entry.tags, ...(options.tag ?? [])]),
  }));
  list.warnings.forEach((warning) => note(warning));

  if (options.dryRun) {
    if (options.json) return printJson(entries);
    note(`Read as: ${list.formatName}. Nothing was saved.`);
    const rows = entries.map(({ name, address, sshTarget = null, tags }) => [
      name,
      address,
      sshTarget,
      tags.join(','),
    ]);
    return printTable(['NAME', 'ADDRESS', 'SSH', 'TAGS'], rows);
  }
  const { added, known } = client.machines.addEntries(entries);
  const listed = new Map(entries.map(({ name, address }) => [name.toLowerCase(), address]));
  for (const { name, address } of known.map(flatten)) {
    const other = listed.get(name.toLowerCase());
    if (other !== address)
      note(`${name} stays at ${address ?? 'its bridge'}, though the file says ${other}.`);
  }
  const waiting = [...added, ...known].filter(
    (machine) => !machine.fingerprint && traitsOf(machine).canEnroll,
  );
  if (options.json && !options.enroll)
    return printJson({ added: added.map(flatten), known: known.map(flatten) });
  const rest =
    known.length > 0 ? `; ${known.length} already known kept their settings and gained the tags` : '';
  (options.json ? note : print)(
    `Imported ${added.length} ${added.length === 1 ? 'machine' : 'machines'} (${list.formatName})${rest}.`,
  );
  if (waiting.length === 0) return;
  if (options.enroll)
    return enrollAll(
      client,
      waiting.map(({ name }) => ({ name })),
      options,
    );
  const selector = waiting.length > 5 ? 'SELECTOR' : waiting.map(({ name }) => name).join(',');
  note(
    `To install the server over SSH, repeat this with --enroll, or run: sysadm machine enroll ${selector}`,
  );
}

async function exportList(client: Client, selector: string): Promise<void> {
  const { writeMachineList } = await import('../../client/machine-lists/own-export.js');
  const machines = client.machines.select(selector);
  if (machines.some(bridgeOf)) note('Machines behind a bridge are left out: adding the bridge brings them.');
  process.stdout.write(writeMachineList(machines));
}

export function addMachineListCommands(machine: Command): void {
  const importing = machine
    .command('import')
    .description(
      'add machines from a list of hosts, CSV, an export, an SSH configuration or an Ansible inventory',
    )
    .argument('<file>', 'the list, or - for standard input')
    .addOption(
      new Option('--format <format>', 'how to read it, if the guess is wrong').choices(
        Object.keys(listFormats),
      ),
    )
    .option('--tag <tag>', 'a tag for all of them; may be repeated', collect)
    .option('--dry-run', 'show the machines and save nothing')
    .option('--enroll', 'then enrol those that are not enrolled yet');
  withSshOptions(importing).action(withClient(importList));
  machine
    .command('export')
    .description('print machines as JSON that "machine import" reads; it holds no secret')
    .argument('[selector]', SELECTOR_HELP, 'all')
    .addOption(new Option('--json', 'it is always JSON').hideHelp())
    .action(withClient(exportList));
}
