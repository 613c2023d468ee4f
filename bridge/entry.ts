import { Command } from 'commander';
import { version } from '../package.json';
import { toWireKey } from '../link/public-key.js';
import {
  addDaemonBasics,
  dataDirOf,
  enteredDataDir,
  fail,
  runUntilStopped,
  warn,
} from '../link/serving/daemon-command.js';
import { asNode } from '../link/serving/helper-process.js';
import { KeyList } from '../link/serving/key-list.js';
import { readPublicKeyFile } from '../link/serving/public-key-file.js';
import { BRIDGE_PORT, formatAddress } from '../protocol/address.js';
import { SysadmError } from '../protocol/errors.js';
import { plural } from '../protocol/format.js';
import { helperNames } from '../protocol/helpers.js';
import { front } from './front.js';
import { startBridge } from './start-bridge.js';

const program = new Command('sysadm-bridge')
  .description('Relay between SysAdm clients and servers that cannot reach each other.')
  .version(version);
const keyList = (): KeyList => new KeyList(enteredDataDir(program), warn);

addDaemonBasics(program, BRIDGE_PORT).action(async () => {
  const bridge = await startBridge({
    ...program.opts(),
    dataDir: dataDirOf(program),
    helper: asNode(import.meta.filename),
    log: warn,
  });
  runUntilStopped(bridge.close);
  console.log(`listening wss://${formatAddress(bridge.address)}`);
});

program
  .command('import-key <name> <file>')
  .alias('import_ssl_file')
  .description("let the holder of a public key connect: a client's or a server's")
  .action((owner: string, file: string) => {
    if (!/^[^\p{C}]{1,64}$/u.test(owner))
      throw new SysadmError('invalid', 'A name is 1 to 64 printable characters.');
    const wireKey = toWireKey(readPublicKeyFile(file));
    const keys = keyList();
    const { fingerprint } = keys.register({ owner, wireKey, nickname: '', email: '' });
    console.log(`Imported ${fingerprint} as ${owner}.`);
    // The original replaces them.
    const others = keys.all().filter((key) => key.owner === owner).length - 1;
    if (others > 0)
      warn(
        `${owner} keeps ${plural(others, 'other key')}. To replace keys, run remove-key and import this one again.`,
      );
  });

program
  .command('list-keys')
  .description('show who may connect')
  .option('--json', 'print JSON')
  .action(({ json }: { json?: boolean }) => {
    const keys = keyList()
      .all()
      .map(({ owner, fingerprint, addedAt }) => ({ name: owner, fingerprint, addedAt }))
      .sort((left, right) => left.name.localeCompare(right.name));
    if (json) console.log(JSON.stringify(keys));
    else if (keys.length === 0) warn('No keys yet. Add one with: sysadm-bridge import-key NAME FILE');
    else for (const { name, fingerprint } of keys) console.log(`${name}\t${fingerprint}`);
  });

program
  .command('remove-key <name>')
  .description('remove the keys under a name, and end their connections')
  .action((name: string) => {
    const keys = keyList();
    const named = keys.all().filter(({ owner }) => owner === name);
    if (named.length === 0)
      throw new SysadmError('not-found', `No key is named "${name}". See: sysadm-bridge list-keys`);
    for (const key of named) keys.revoke(key);
    console.log(`Removed ${plural(named.length, 'key')}.`);
  });

// The original also takes this command with a dash in front.
const words = process.argv.slice(2).map((word) => (word === '-import_ssl_file' ? 'import_ssl_file' : word));
if (words[0] === helperNames.front) front();
else program.parseAsync(words, { from: 'user' }).catch(fail);
