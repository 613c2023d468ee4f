import { Option, type Command } from 'commander';
import { writeFileSync } from 'node:fs';
import { parse } from 'node:path';
import type { Client } from '../../client/api.js';
import type { Identity } from '../../client/types.js';
import { errorCode } from '../../protocol/errors.js';
import { unlockKeys, withClient } from '../context.js';
import { hasCode, usageError } from '../failure.js';
import { askNewSecret, askSecret, canAsk, readInputFile, readPasswordFromStdin } from '../input.js';
import { joinSelectors, SELECTOR_HELP } from '../options.js';
import { formatTime, note, print, printJson, printTable } from '../terminal.js';
import { addKeyOnMachinesCommands, listRegisteredKeys } from './key-on-machines.js';

const MAX_KEY_FILE_BYTES = 1024 * 1024;

async function list(client: Client, { on, json }: { on?: string; json?: boolean }): Promise<void> {
  if (on) return listRegisteredKeys(client, on, json ?? false);
  const identities = client.identities.list();
  if (json) return printJson(identities);
  if (identities.length === 0)
    return note('No keys yet. One is made when you add a machine, or by: sysadm key create');
  printTable(
    ['NAME', 'FINGERPRINT', 'BITS', 'CREATED', 'DEFAULT'],
    identities.map(({ name, fingerprint, bits, createdAt, isDefault }) => [
      name,
      fingerprint,
      bits,
      formatTime(createdAt),
      isDefault ? 'yes' : '',
    ]),
  );
}

async function create(client: Client, name: string | undefined, { bits }: { bits: string }): Promise<void> {
  await unlockKeys(client);
  const identity = await client.identities.create(
    name ?? client.identities.suggestName(),
    Number(bits) as 2048 | 3072 | 4096,
  );
  print(`Created ${identity.name}: ${identity.fingerprint}`);
}

async function importKey(
  client: Client,
  path: string,
  options: { name?: string; passwordStdin?: boolean },
): Promise<void> {
  if (path === '-' && options.passwordStdin)
    throw usageError('Standard input cannot hold both the key and its password.');
  const file = await readInputFile(path, MAX_KEY_FILE_BYTES);
  const name = options.name ?? (path === '-' ? client.identities.suggestName() : parse(path).name);
  const password = options.passwordStdin ? await readPasswordFromStdin() : undefined;
  await unlockKeys(client);
  const identity = await client.identities.import(name, file, password).catch(async (error: unknown) => {
    if (!hasCode(error, 'passphrase-needed')) throw error;
    if (!canAsk()) throw usageError(`${path} is protected by a password. Pipe it in with --password-stdin.`);
    return client.identities.import(name, file, await askSecret(`Password for ${path}: `));
  });
  print(`Imported ${identity.name}: ${identity.fingerprint}`);
}

async function findOrMakeDefault(client: Client, name: string | undefined): Promise<Identity> {
  if (name) return client.identities.get(name);
  if (client.identities.list().length === 0) await unlockKeys(client);
  return client.identities.ensureDefault();
}

async function exportKey(
  client: Client,
  name: string | undefined,
  options: { public?: boolean; format: 'pem' | 'pkcs12'; output?: string; passwordStdin?: boolean },
): Promise<void> {
  const identity = await findOrMakeDefault(client, name);
  let file: string | Uint8Array = identity.publicKeyPem;
  if (!options.public) {
    if (!options.passwordStdin && !canAsk()) {
      throw usageError(
        'A private key is exported only under a password: pipe one in with --password-stdin. For the public key, add --public.',
      );
    }
    if (options.format === 'pkcs12' && !options.output && process.stdout.isTTY)
      throw usageError('PKCS#12 is binary. Name a file with --output.');
    await unlockKeys(client);
    const password = await (options.passwordStdin
      ? readPasswordFromStdin()
      : askNewSecret('password for the file'));
    file = await client.identities.export(identity.id, options.format, password);
  }
  if (!options.output) return void process.stdout.write(file);
  try {
    writeFileSync(options.output, file, { flag: 'wx', mode: options.public ? 0o644 : 0o600 });
  } catch (error) {
    throw errorCode(error) === 'EEXIST'
      ? usageError(`${options.output} exists already. Name another file.`)
      : error;
  }
}

export function addKeyCommands(program: Command): void {
  const key = program.command('key').description('manage the keys that you log in with');
  key
    .command('list')
    .description('list your keys, or those registered on machines')
    .option('--on <selector>', SELECTOR_HELP, joinSelectors())
    .option('--json', 'print JSON')
    .action(withClient(list));
  key
    .command('create')
    .description('make an RSA key with a certificate')
    .argument('[name]')
    .addOption(new Option('--bits <bits>').choices(['2048', '3072', '4096']).default('3072'))
    .action(withClient(create));
  key
    .command('import')
    .description('import an RSA key from PKCS#12, PEM or DER')
    .argument('<file>')
    .option('--name <name>', "the file's name by default")
    .option('--password-stdin', "read the file's password from standard input")
    .action(withClient(importKey));
  key
    .command('export')
    .description('print a key; the default one is made first if there is none')
    .argument('[name]')
    .option('--public', 'only the public key, in PEM')
    .addOption(
      new Option('--format <format>', 'for key and certificate').choices(['pem', 'pkcs12']).default('pem'),
    )
    .option('--output <file>', 'write a new file instead')
    .option('--password-stdin', 'read the password for the file from standard input')
    .action(withClient(exportKey));
  key
    .command('default')
    .description('use this key for machines added from now on')
    .argument('<name>')
    .action(
      withClient((client, name: string) => {
        client.identities.setDefault(name);
        print(`${name} is the default key.`);
      }),
    );
  key
    .command('remove')
    .description('delete a key that no machine logs in with')
    .argument('<name>')
    .action(
      withClient((client, name: string) => {
        client.identities.remove(name);
        print(`Deleted ${name}.`);
      }),
    );
  addKeyOnMachinesCommands(key);
}
