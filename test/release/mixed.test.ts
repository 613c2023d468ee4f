import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { fileOf, startBehind, startRelay } from '../bridge/relay.js';
import { succeed } from '../install/support/program.js';
import { canMakeNamespaces, createAccounts, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { createProfile, testKey } from '../support/profile.js';
import { createGate, createLedger } from '../support/scratch.js';
import { addBridge, createKeychainProfile, startServer } from './support/site.js';
import { byMachine, cliOf, describeEachRelease, today } from './support/versions.js';

/** More than one window of credit. */
const LONG_OUTPUT = Array.from({ length: 800_000 }, (_, index) => `${index + 1}\n`).join('');

async function cliWithKey(version) {
  const sysadm = cliOf(version, await createKeychainProfile());
  await sysadm.ok('key import --name first', fileOf(testKey().privateKey));
  return sysadm;
}

/** Uses each part of the protocol on these machines. */
async function expectToWork(sysadm, names) {
  const on = `--on ${names}`;
  const onEach = (result) => Object.fromEntries(names.map((name) => [name, result]));
  const results = async (...args) => byMachine((await sysadm.run(...args)).stdout);
  const [gate, ledger] = [createGate(), createLedger()];

  const line = `${ledger.mark}; echo "$WORD $PWD" >&2; ${gate.wait}; seq 800000; exit 4`;
  const followed = await sysadm.ok(`run ${on} --detach --env WORD=€ --cwd /usr --ok-exit 4 --shell --`, line);
  const cancelled = await sysadm.ok(`run ${on} --detach -- sleep 600`);
  expect(await sysadm.ok('job cancel', cancelled.trim())).toBe(`Ended: ${names.length} cancelled.\n`);
  gate.open();
  const ended = await results('job follow --json', followed.trim());
  expect(ended).toMatchObject(onEach({ state: 'succeeded', exitCode: 4 }));
  for (const name of names)
    expect(ended[name].output === `€ /usr\n${LONG_OUTPUT}`, `${name}'s output`).toBe(true);
  expect(ledger.count()).toBe(names.length);

  expect(await results(`run ${on} --json --timeout 0.05 -- sleep 600`)).toMatchObject(
    onEach({ state: 'timed-out' }),
  );
  expect(await sysadm.json(`key list ${on} --json`)).toMatchObject(
    names.map(() => ({ user: userInfo().username, inUse: true })),
  );
}

describeEachRelease((release) => {
  const directions = [
    ["its CLI with today's server", release, today],
    ["today's CLI with its server", today, release],
  ];

  test.each(directions)('directly: %s', async (_title, client, server) => {
    const [sysadm, box] = await Promise.all([cliWithKey(client), startServer(server)]);
    await sysadm.ok(`machine add box ${box.address} --fingerprint ${box.fingerprint}`);
    await expectToWork(sysadm, ['box']);
    await sysadm.ok('key import --name next', fileOf(testKey(1).privateKey));
    expect(await sysadm.ok('key rotate next')).toBe('box: rotated.\n');
  });

  test('neither its server nor its CLI runs a job without an option that it does not know', async () => {
    const [profile, old, fresh] = await Promise.all([
      createKeychainProfile(),
      startServer(release),
      startServer(today),
    ]);
    const [sysadm, released, ledger] = [cliOf(today, profile), cliOf(release, profile), createLedger()];
    await sysadm.ok('key import', fileOf(testKey().privateKey));
    for (const [name, { address, fingerprint }] of Object.entries({ old, fresh }))
      await sysadm.ok(`machine add ${name} ${address} --fingerprint ${fingerprint}`);
    const script = fileOf(ledger.mark);
    for (const args of [
      ...['--sudo', '--tty', '--stdin', '--split-stderr'].map((flag) => [
        `run --on old ${flag} -- sh`,
        script,
      ]),
      ['run --on old --script', script],
      ['put --on old', script, `${script}.copy`],
    ])
      expect(await sysadm.run(...args)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/upgrade this machine/i),
      });
    expect(ledger.count()).toBe(0);

    await sysadm.ok('saved add apart --on fresh --split-stderr -- sh', script);
    await sysadm.ok('saved run apart');
    for (const line of ['saved run apart', 'job rerun']) expect((await released.run(line)).code).not.toBe(0);
    expect([ledger.count(), await released.ok('job list')]).toEqual([
      1,
      expect.stringContaining('succeeded'),
    ]);
  });

  test.skipIf(!canMakeNamespaces).each(directions)(
    'by password: %s (needs root)',
    async (_title, client, server) => {
      const { prefix } = await createAccounts({ admin1: 'sudo' });
      const [box, profile] = [await startDaemon({ program: server.server, prefix }), createProfile()];
      const sysadm = cliOf(client, profile);
      await sysadm.ok('key import', fileOf(testKey().privateKey));
      const add = `machine add box ${box.address} --trust-new --user admin1 --password-stdin`;
      await succeed(profile.sysadm(add.split(' '), { dist: client.dist, input: passwordOf('admin1') }));
      expect(await sysadm.json('key list --on box --json')).toMatchObject([{ user: 'admin1', inUse: true }]);
    },
  );

  test.each([
    ['its', release],
    ["today's", today],
  ])('through %s bridge, each CLI with each server', async (_title, version) => {
    const bridge = await startRelay({ program: version.bridge });
    const [released, current] = await Promise.all(
      [release, today].map(({ server }) => startBehind(bridge, { program: server })),
    );
    await Promise.all(
      [release, today].map(async (client) => {
        const sysadm = await cliWithKey(client);
        await addBridge(sysadm, bridge, { released, current });
        await expectToWork(sysadm, ['released', 'current']);
      }),
    );
  });
});
