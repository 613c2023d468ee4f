import { Option, type Command } from 'commander';
import { createPublicKey } from 'node:crypto';
import { probeBridge } from '../../link/dial.js';
import { parseFingerprint } from '../../link/fingerprint.js';
import { publicKeyPem } from '../../link/public-key.js';
import { enteredDataDir, warn } from '../../link/serving/daemon-command.js';
import { BRIDGE_PORT, formatAddress, parseAddress, type Address } from '../../protocol/address.js';
import { SysadmError } from '../../protocol/errors.js';
import { BRIDGE_NAME, bridgeKey, openBridgeList } from '../bridge-list.js';

interface TrustOptions {
  fingerprint?: string;
  trustNew?: boolean;
}

async function fingerprintToPin(address: Address, { fingerprint, trustNew }: TrustOptions): Promise<string> {
  if (fingerprint) return parseFingerprint(fingerprint);
  const offered = await probeBridge(address);
  if (trustNew) return offered;
  throw new SysadmError(
    'untrusted',
    `The bridge offers ${offered}. If "sysadm-bridge fingerprint" prints the same there, add: --fingerprint ${offered}`,
  );
}

export function addBridgeCommands(program: Command): void {
  const bridges = (): ReturnType<typeof openBridgeList> => openBridgeList(enteredDataDir(program), warn);
  const command = program.command('bridge').description('dial out to bridges, to be reached from behind NAT');

  command
    .command('add <name> <address>')
    .description('dial a bridge from now on')
    .option('--fingerprint <fp>', 'as "sysadm-bridge fingerprint" prints it')
    .addOption(new Option('--trust-new', 'trust the key that it offers now').conflicts('fingerprint'))
    .action(async (name: string, addressText: string, options: TrustOptions) => {
      if (!BRIDGE_NAME.test(name))
        throw new SysadmError(
          'invalid',
          'A name is up to 64 letters, digits, dots, hyphens and underscores.',
        );
      const address = parseAddress(addressText, BRIDGE_PORT);
      const bridge = {
        name,
        address: formatAddress(address),
        fingerprint: await fingerprintToPin(address, options),
      };
      if (!bridges().create(name, bridge))
        throw new SysadmError('conflict', `There is a bridge named "${name}" already. Remove it first.`);
      console.log(`Added bridge ${name} at ${bridge.address}, with the key ${bridge.fingerprint}.`);
    });

  // The second is the original's name for it.
  for (const list of [command.command('list'), program.command('bridge_list', { hidden: true })])
    list
      .description('show the bridges')
      .option('--json', 'print JSON')
      .action(({ json }: { json?: boolean }) => {
        const all = bridges().all();
        if (json) console.log(JSON.stringify(all));
        else if (all.length === 0)
          warn('No bridges yet. Add one with: sysadm-server bridge add NAME ADDRESS');
        else
          for (const { name, address, fingerprint } of all)
            console.log(`${name}\t${address}\t${fingerprint}`);
      });

  command
    .command('remove <name>')
    .description('stop dialling a bridge')
    .action((name: string) => {
      const list = bridges();
      if (!list.get(name))
        throw new SysadmError('not-found', `No bridge is named "${name}". See: sysadm-server bridge list`);
      list.remove(name);
      console.log(`Removed bridge ${name}.`);
    });

  command
    .command('export-key')
    .description('print the public key to give to "sysadm-bridge import-key"')
    .action(
      () => void process.stdout.write(publicKeyPem(createPublicKey(bridgeKey(enteredDataDir(program))))),
    );
}
