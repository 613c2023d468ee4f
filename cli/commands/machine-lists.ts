import { Option, type Command } from 'commander';
import type { Client } from '../../client/api.js';
import { listFormats, type ListFormat } from '../../client/machine-lists/formats.js';
import { checkTags } from '../../client/names.js';
import { flatten } from '../../client/routes/flat-machine.js';
import { bridgeOf, traitsOf } from '../../protocol/route.js';
import { unlockKeys, withClient } from '../context.js';
import { usageError } from '../failure.js';
import { askSecret, canAsk, readPasswordFromStdin } from '../input.js';
import { collect, SELECTOR_HELP } from '../options.js';
import { note, print, printJson, printTable } from '../terminal.js';
import { enrollAll, withSshOptions, type SshOptions } from './machine-enroll.js';

type ImportOptions = SshOptions & {
  format?: ListFormat;
  tag?: string[];
  dryRun?: boolean;
  enroll?: boolean;
  passwordStdin?: boolean;
};

async function passwordOfKeys(client: Client, { passwordStdin }: ImportOptions): Promise<string> {
  if (!passwordStdin && !canAsk())
    throw usageError('This file holds keys under a password. Pipe it in with --password-stdin.');
  const password = await (passwordStdin
    ? readPasswordFromStdin()
    : askSecret("Password of the file's keys: "));
  await unlockKeys(client);
  return password;
}

async function importList(client: Client, path: string, options: ImportOptions): Promise<void> {
  if (!options.enroll && (options.sshConfig ?? options.system ?? options.sudoPasswordStdin))
    throw usageError('--ssh-config, --system and --sudo-password-stdin need --enroll.');
  if ([path === '-', options.sudoPasswordStdin, options.passwordStdin].filter(Boolean).length > 1)
    throw usageError('Standard input cannot hold both the list and a password, or two passwords.');
  const { loadMachineList } = await import('../../client/machine-lists/load-machine-list.js');
  const { matchSaved } = await import('../../client/machine-lists/match-saved.js');
  const loaded = await loadMachineList(path, {
    format: options.format,
    source: path === '-' ? process.stdin : undefined,
  });
  const list = matchSaved(loaded, client.machines.list());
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
  const { saveList } = await import('../../client/machine-lists/save-list.js');
  const password = list.keyFiles && (await passwordOfKeys(client, options));
  const { added, known, notes } = await saveList(client, entries, list.keyFiles, password);
  notes.forEach((line) => note(line));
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
  if (list.keyFiles) return note('To confirm a fingerprint, run: sysadm machine trust NAME');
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
      'add machines from a list of hosts, CSV, an export, an SSH configuration, an Ansible inventory or the original client',
    )
    .argument('<file>', 'the list, a folder of inventories, or - for standard input')
    .addOption(
      new Option('--format <format>', 'how to read it, if the guess is wrong').choices(
        Object.keys(listFormats),
      ),
    )
    .option('--tag <tag>', 'a tag for all of them; may be repeated', collect)
    .option('--dry-run', 'show the machines and save nothing')
    .option('--password-stdin', "read the password of the original's export file from standard input")
    .option('--enroll', 'then enrol those that are not enrolled yet');
  withSshOptions(importing).action(withClient(importList));
  machine
    .command('export')
    .description('print machines as JSON that "machine import" reads; it holds no secret')
    .argument('[selector]', SELECTOR_HELP, 'all')
    .addOption(new Option('--json', 'it is always JSON').hideHelp())
    .action(withClient(exportList));
}
