// Calls each function of the package, and prints what came back. What differs from run to run is reduced to its type.
import * as sysadm from 'sysadm';

const client = sysadm.openClient({ home: 'profile', passphrase: 'only a test' });
const server = await sysadm.startServer({
  dataDir: 'server',
  host: '127.0.0.1',
  port: 0,
  publicKeys: [await client.publicKey()],
});
const address = `127.0.0.1:${server.port}`;
const on = 'tag:web';

const typesOf = (object) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, typeof value]));
const refusal = ({ code, status, constructor }) => ({
  code,
  status,
  isApiError: constructor === sysadm.ApiError,
  isSysadmError: constructor === sysadm.SysadmError,
});

const seen = {
  members: [sysadm, client, server].map(typesOf),
  added: await client.addMachine({ name: 'box', address, fingerprint: server.fingerprint, tags: ['web'] }),
  machines: client.machines(),
  selected: client.machines(on),
  exact: await client.run(['echo', '$HOME', 'a  b'], { on, batch: 1, maxFailures: 1 }),
  failed: await client.run({ shell: 'echo "$WORD $PWD"; exit 3' }, { on, env: { WORD: '€' }, cwd: '/usr' }),
  late: await client.run(['sleep', '600'], { on, timeoutMs: 50 }),
  reply: await client.call('box', 'rpc', 'identify'),
  noSubsystem: await client.call('box', 'no', 'such').catch(refusal),
  noMachine: await client.run(['true'], { on: 'nowhere' }).catch(refusal),
  noCommand: await client.run('uname', { on }).catch(refusal),
};
client.close();
await server.close();
console.log(
  JSON.stringify(seen, (key, value) => (key === 'durationMs' || value === address ? typeof value : value)),
);
