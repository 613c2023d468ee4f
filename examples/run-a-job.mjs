// Starts a server in this process, adds it as a machine, and runs a job on it.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openClient, startServer } from 'sysadm';

const folder = await mkdtemp(join(tmpdir(), 'sysadm-example-'));
// With no options, the client would use your own machines and keys.
const client = openClient({ home: join(folder, 'profile'), passphrase: 'only an example' });
const server = await startServer({
  dataDir: join(folder, 'server'),
  port: 0,
  publicKeys: [await client.publicKey()],
});

try {
  await client.addMachine({
    name: 'example',
    address: `127.0.0.1:${server.port}`,
    fingerprint: server.fingerprint,
  });
  for (const { machine, state, output } of await client.run(['uname', '-s'], { on: 'example' }))
    console.log(`${machine} ${state}: ${output.trim()}`);
} finally {
  client.close();
  await server.close();
  await rm(folder, { recursive: true });
}
