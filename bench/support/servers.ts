import { execFileSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../../build/bundles.js';
import { openClient } from '../../client/client.js';
import type { MachineEntry } from '../../client/types.js';
import { KeyList } from '../../link/serving/key-list.js';
import { servedFingerprint } from '../../link/serving/tls-identity.js';
import type { Workshop } from './workshop.js';

export const key = generateKeyPairSync('rsa', {
  modulusLength: 2048,
  privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  publicKeyEncoding: { type: 'spki', format: 'pem' },
});

export const commandPath = (name: string): string => join(projectRoot, 'dist', `${name}.cjs`);

export interface Daemon extends MachineEntry {
  fingerprint: string;
  dataDir: string;
  pid: number | undefined;
}

function admit(dataDir: string, owner: string, publicKey: string): void {
  new KeyList(dataDir, console.error).register({
    owner,
    wireKey: Buffer.from(publicKey).toString('base64'),
    nickname: '',
    email: '',
  });
}

/** By default the server as enrolling installs it: TLS, journal and audit log all on. */
export async function startDaemon(workshop: Workshop, name: string, other?: string[]): Promise<Daemon> {
  const dataDir = join(workshop.folder, name);
  const { child, nextLine } = workshop.start(
    other
      ? [...other, '--data-dir', dataDir, '--host', '127.0.0.1', '--port', '0']
      : (await workshop.installation()).command(dataDir),
  );
  const address = (await nextLine()).replace('listening wss://', '');
  admit(dataDir, userInfo().username, key.publicKey);
  return { name, address, tags: ['fleet'], fingerprint: servedFingerprint(dataDir), dataDir, pid: child.pid };
}

export function dialOut(server: Daemon, bridge: Daemon): void {
  const run = (...args: string[]): string =>
    execFileSync(
      process.execPath,
      [commandPath('sysadm-server'), '--data-dir', server.dataDir, 'bridge', ...args],
      { encoding: 'utf8' },
    );
  admit(bridge.dataDir, server.name, run('export-key'));
  run('add', bridge.name, bridge.address, '--fingerprint', bridge.fingerprint);
}

/** A profile that knows these machines. Gives the environment that selects it. */
export async function createProfile(
  workshop: Workshop,
  name: string,
  machines: MachineEntry[],
  guard: 'keychain' | 'passphrase' = 'keychain',
): Promise<NodeJS.ProcessEnv> {
  const home = join(workshop.folder, name);
  const env = {
    SYSADM_HOME: home,
    ...(guard === 'keychain' ? await workshop.keychain() : { SYSADM_PASSPHRASE: 'for measuring' }),
  };
  writeFileSync(`${home}.pem`, key.privateKey);
  await workshop.timeLine(`${process.execPath} ${commandPath('sysadm')} key import ${home}.pem`, '', env);
  const client = openClient({ home });
  client.machines.addEntries(machines);
  client.close();
  return env;
}
