import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import * as library from '../../index.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { createProfile, PASSPHRASE, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

async function connect() {
  const profile = createProfile();
  await profile.openWithKey();
  const client = library.openClient({ home: profile.home, passphrase: PASSPHRASE });
  onTestFinished(() => client.close());
  const options = { dataDir: join(scratchFolder(), 'server'), port: 0, publicKeys: [testKey().publicKey] };
  // A program passes the same keys at every start.
  await (await library.startServer(options)).close();
  const { port, fingerprint, close } = await library.startServer(options);
  onTestFinished(close);
  await client.addMachine({ name: 'box', address: `127.0.0.1:${port}`, fingerprint, tags: ['web'] });
  return client;
}

test('the exports are the documented ones', () => {
  expect(Object.keys(library).sort()).toEqual(['ApiError', 'SysadmError', 'openClient', 'startServer']);
});

test('failed, cancelled and very talkative jobs are results; refusals are errors', async () => {
  const client = await connect();
  const on = 'tag:web';
  expect(client.machines(on)).toEqual([{ name: 'box', address: expect.any(String), tags: ['web'] }]);
  expect(await client.run({ shell: 'echo "$WORD"; exit 3' }, { on, env: { WORD: '€' } })).toMatchObject([
    { machine: 'box', state: 'failed', exitCode: 3, output: '€\n', omittedBytes: 0 },
  ]);

  const stopping = new AbortController();
  const sleeping = client.run(['sleep', '600'], { on, signal: stopping.signal });
  stopping.abort();
  expect(await sleeping).toMatchObject([{ state: 'cancelled' }]);

  const [{ output, omittedBytes }] = await client.run(
    { shell: 'head -c 17000000 /dev/zero; printf end' },
    { on },
  );
  expect([output.slice(-3), output.length <= 16 * 1024 * 1024, omittedBytes + output.length]).toEqual([
    'end',
    true,
    17_000_003,
  ]);

  expect(await client.call('box', 'rpc', 'identify')).toMatchObject({ type: 'server' });
  await expect(client.call('box', 'no', 'such')).rejects.toBeInstanceOf(library.ApiError);
  await expect(client.run('uname', { on })).rejects.toMatchObject({ code: 'invalid' });
  await expect(client.run(['true'], { on: 'nowhere' })).rejects.toMatchObject({ code: 'not-found' });
});

test('scripts, input, files and a terminal', async () => {
  const [client, folder, on] = [await connect(), scratchFolder(), 'daemon'];
  const { address, fingerprint } = await startKeyedDaemon();
  await client.addMachine({ name: on, address, fingerprint });
  const script = { script: '#!/bin/bash\necho "$1 $(cat)"; echo warned >&2', args: ['a b'] };
  expect(await client.run(script, { on, input: 'in', splitStderr: true })).toMatchObject([
    { state: 'succeeded', output: 'a b in\n', stderr: 'warned\n' },
  ]);

  writeFileSync(join(folder, 'first'), 'text');
  await client.put(join(folder, 'first'), join(folder, 'second'), { on });
  await client.get(join(folder, 'second'), join(folder, 'third'), { on });
  expect(readFileSync(join(folder, 'third'), 'utf8')).toBe('text');

  let shown = '';
  const terminal = await client.terminal(on, {
    command: { shell: 'read -r word; echo "$word $(stty size)"' },
    onOutput: (bytes) => (shown += Buffer.from(bytes)),
  });
  terminal.resize(90, 33);
  terminal.write('size\r');
  expect(await terminal.result).toMatchObject({ state: 'succeeded' });
  await expect.poll(() => shown).toContain('size 33 90');
});

test('a bad key is named before a server starts', async () => {
  const starting = library.startServer({
    dataDir: scratchFolder(),
    port: 0,
    publicKeys: [testKey().publicKey, 'key.pem'],
  });
  await expect(starting).rejects.toThrow('publicKeys[1]: This is not a public key in PEM.');
});
