import fc from 'fast-check';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { canMakeNamespaces } from '../support/accounts.js';
import { startKeyedDaemon, wireKeyOf } from '../support/fleet.js';
import { testKey } from '../support/profile.js';
import { createLedger } from '../support/scratch.js';
import { connect, logInAs, logInByKey, sign, startWithAccounts } from './wire.js';

const settings = { BLACKLIST_AUTH_FAIL_LIMIT: 0 };

/** Each move sends something that a person without the right could: `theirs` are the logins that they do have. */
function moves(ledger, spoiled, theirs) {
  const ask = (path, args) => (wire) => void wire.send(path, args);
  const run = { action: 'run', a: `sh -c "${ledger.mark}"` };
  const submit = { action: 'submit', id: 'a', steps: [{ shell: ledger.mark }] };
  const paths = [
    'rpc/dispatcher',
    'RPC/Dispatcher',
    'events/dispatcher',
    'rpc/jobs',
    'rpc/identify',
    'rpc/auth',
    'rpc/auth_token',
    'rpc/auth_ssl',
    'rpc/auth_clear',
    'rpc/settings',
    'events/subscribe',
  ];
  const smuggled = fc.dictionary(
    fc.constantFrom('user', 'username', 'token', 'access', 'login', '__proto__', 'encrypted_string'),
    fc.constantFrom('root', 'full', true, null, '', { access: 'full' }),
  );
  const answering = (answer) => async (wire) =>
    wire.send('rpc/auth_ssl', { encrypted_string: answer((await wire.ok('rpc/auth_ssl', '')).test_string) });
  return fc.oneof(
    fc.constantFrom(ask('rpc/dispatcher', run), ask('rpc/jobs', submit)),
    fc
      .tuple(fc.constantFrom(...paths), fc.constantFrom(run, submit), smuggled)
      .map(([path, args, more]) => ask(path, { ...args, ...more })),
    fc.tuple(fc.constantFrom(...paths), fc.jsonValue()).map(([path, args]) => ask(path, args)),
    fc.constantFrom(
      ask('rpc/auth_token', { token: spoiled.token }),
      ask('rpc/auth_ssl', { encrypted_string: spoiled.answer }),
      ask('rpc/auth', { username: 'root', password: '' }),
      ask('rpc/auth', { username: 'admin1', password: '' }),
      ask('rpc/settings', {
        action: 'register_ssl_cert',
        pub_key: wireKeyOf(testKey(1)),
        user: userInfo().username,
      }),
      answering(() => spoiled.answer),
      answering((challenge) => sign(challenge, testKey(1))),
      answering((challenge) => Buffer.from(challenge).toString('base64')),
    ),
    fc.string().map((text) => (wire) => wire.socket.send(text)),
    ...theirs.map((move) => fc.constant(move)),
  );
}

async function check(daemon, admin, theirs) {
  const [ledger, overheard] = [createLedger(), await connect(daemon)];
  const answer = sign((await overheard.ok('rpc/auth_ssl', '')).test_string);
  const [token] = await overheard.ok('rpc/auth_ssl', { encrypted_string: answer });
  overheard.send('rpc/auth_clear', '');
  await overheard.ok('rpc/identify');

  const codes = new Set();
  await fc.assert(
    fc.asyncProperty(
      fc.array(moves(ledger, { token, answer }, theirs), { minLength: 5, maxLength: 25 }),
      async (sequence) => {
        const wire = await connect(daemon);
        for (const move of sequence) await move(wire);
        await wire.ok('rpc/identify');
        wire.socket.terminate();
        for (const { args } of wire.messages) codes.add(args?.code);
        expect((await admin.jobs('list')).jobs).toEqual([]);
      },
    ),
    { numRuns: 150 },
  );
  // The same job does run for someone with the right, so the ledger can tell.
  await admin.run(`sh -c "${ledger.mark}"`);
  expect([ledger.count(), daemon.complaints, codes.has(500)]).toEqual([1, '', false]);
  return codes;
}

test('no sequence of messages from a stranger starts a job', async () => {
  const daemon = await startKeyedDaemon({ settings: { ...settings, PASSWORD_AUTH: process.getuid() === 0 } });
  expect(await check(daemon, await logInByKey(daemon), [])).toContain(401);
});

test.skipIf(!canMakeNamespaces)(
  'no sequence of messages from a reader starts a job (needs root)',
  async () => {
    const { daemon } = await startWithAccounts({ settings });
    const [admin, viewer] = [await logInAs(daemon, 'admin1'), await logInAs(daemon, 'viewer')];
    await admin.ok('rpc/settings', { action: 'register_ssl_cert', pub_key: wireKeyOf(testKey()) });
    await viewer.ok('rpc/settings', { action: 'register_ssl_cert', pub_key: wireKeyOf(testKey(2)) });
    expect(await check(daemon, admin, [(wire) => wire.keyLogin(testKey(2))])).toContain(403);
  },
);
