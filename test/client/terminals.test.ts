import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { STALE_KEYS_MS } from '../../protocol/job-streams.js';
import { logInAs, startWithAccounts } from '../conformance/wire.js';
import { canMakeNamespaces } from '../support/accounts.js';
import { loneServer } from '../support/daemon.js';
import { addServers, startKeyedDaemon } from '../support/fleet.js';
import { createProfile, finish, shell } from '../support/profile.js';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';

const tty = { cols: 80, rows: 24 };

async function setUp(line) {
  const client = await createProfile().openWithKey();
  const [machine] = await addServers(client, ['box']);
  const run = client.runs.start(shell(line, ['box'], { tty }));
  const attachment = client.runs.attach(run.id, 0, tty);
  onTestFinished(() => attachment.close());
  let shown = '';
  for (const event of ['screen', 'output']) attachment.on(event, (bytes) => (shown += Buffer.from(bytes)));
  await once(attachment, 'live');
  return {
    ...machine,
    client,
    run,
    attachment,
    type: (text) => attachment.type(Buffer.from(text)),
    shows: (text) => expect.poll(() => shown).toContain(text),
    question: () => client.runs.get(run.id).results[0].question,
  };
}

test('keys that a stalled link delivers late never reach a later prompt', async () => {
  const { client, run, proxy, attachment, type, shows } = await setUp(
    'echo ready; read -r line; echo "heard <$line>"',
  );
  await shows('ready');
  const release = proxy.stall();
  type('yes\r');
  await expect.poll(() => attachment.isLive).toBe(false);
  await sleep(STALE_KEYS_MS);
  release();
  await expect.poll(() => attachment.isLive).toBe(true);
  type('no\r');
  expect((await finish(client, run)).result.output).toContain('heard <no>');
});

test('a hidden answer is refused once the terminal would show it, and is hidden behind a raw terminal too', async () => {
  const [first, second] = [createGate(), createGate()];
  const ledger = createLedger();
  const { client, run, question } = await setUp(
    `stty -echo; printf 'Word: '; ${first.wait}; stty echo; ${ledger.mark}; ${second.wait}; stty raw -echo; printf '\\r\\nPassword: '; head -c 1`,
  );
  await expect.poll(question).toMatchObject({ kind: 'secret', text: 'Word:' });
  const asked = { position: 0, ...question() };
  first.open();
  await expect.poll(ledger.count).toBe(1);
  expect(await client.runs.answer(run.id, [asked], 'hush')).toEqual([]);
  second.open();
  await expect.poll(() => question()?.text).toBe('Password:');
  expect(question().kind).toBe('secret');
});

test('escape codes with huge counts do not hold up the job host', async () => {
  const codes = [...'STLMIZb'].map((final) => `x\\033[2147483647${final}`).join('');
  const { client, type, shows } = await setUp(`read -r _; printf '${codes}drawn'; read -r _`);
  type('\r');
  await shows('drawn');
  expect((await finish(client, client.runs.start(shell('true', ['box'])))).result.state).toBe('succeeded');
});

test('a long paste arrives whole at a program that is slow to read', async () => {
  const [gate, file] = [createGate(), join(scratchFolder(), 'pasted')];
  const text = Array.from({ length: 400_000 }, (_, index) => `${index}\n`).join('');
  const { client, run, proxy, type, shows } = await setUp(
    `stty -echo; echo ready; ${gate.wait}; cat > ${file}`,
  );
  await shows('ready');
  type(text);
  await expect.poll(() => proxy.bytesUp).toBeGreaterThan(text.length);
  gate.open();
  await expect.poll(() => readFileSync(file, { flag: 'a+' }).length).toBeGreaterThan(text.length / 3);
  type('\x04');
  await finish(client, run);
  expect(readFileSync(file, 'utf8') === text).toBe(true);
});

test('a server without its native module says why it has no terminal, and runs nothing', async () => {
  const [client, ledger] = [await createProfile().openWithKey(), createLedger()];
  const { address, fingerprint } = await startKeyedDaemon({ program: loneServer() });
  await client.machines.add({ name: 'box', address, fingerprint });
  const { result } = await finish(client, client.runs.start(shell(ledger.mark, ['box'], { tty })));
  expect([result.state, result.reason, ledger.count()]).toEqual([
    'failed',
    expect.stringContaining('koffi'),
    0,
  ]);
});

test.skipIf(!canMakeNamespaces)(
  'another administrator, a reader and the plain API get nothing of a terminal (needs root)',
  async () => {
    const { daemon } = await startWithAccounts({}, { admin1: 'sudo', admin2: 'sudo', viewer: 'operator' });
    const [owner, other, reader] = await Promise.all(
      ['admin1', 'admin2', 'viewer'].map((user) => logInAs(daemon, user)),
    );
    for (const wire of [owner, other, reader]) await wire.ok('events/subscribe', ['dispatcher']);
    for (const wire of [other, reader]) await wire.jobs('watch');
    const job = await owner.submit(`printf 'private-%s: ' $((6 * 7)); read -r _`, { tty });
    const ownQuestion = async () => (await owner.jobs('get', { id: job.id })).job.question;
    await expect.poll(ownQuestion).toMatchObject({ text: 'private-42:' });
    const answer = { action: 'answer', id: job.id, question: (await ownQuestion()).id, text: '' };
    const look = async (wire) => {
      await wire.jobs('credit', { upTo: 2 ** 40 });
      await wire.jobs('follow', { number: job.number, offset: 0 });
      await wire.jobs('list');
      await wire.ask('rpc/dispatcher', { action: 'list' });
    };
    for (const wire of [other, reader]) {
      await look(wire);
      expect(await wire.status('rpc/jobs', { action: 'connect', id: job.id, stream: 1 })).toBe(403);
      expect(await wire.status('rpc/jobs', answer)).toBe(403);
    }
    expect(await owner.ok('rpc/jobs', answer)).toMatchObject({ isTaken: true });
    expect((await owner.result(job)).output).toContain('private-42');
    for (const wire of [other, reader]) {
      await look(wire);
      await wire.ended(job);
      expect([JSON.stringify(wire.messages).includes('private-42'), wire.frames]).toEqual([false, []]);
    }
    expect(JSON.stringify(await owner.endOf(job.id))).not.toContain('private-42');
  },
);
