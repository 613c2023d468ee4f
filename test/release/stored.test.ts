import { createPrivateKey } from 'node:crypto';
import { expect, test } from 'vitest';
import { fileOf, succeed } from '../bridge/relay.js';
import { createProfile, testKey } from '../support/profile.js';
import { createGate, createLedger } from '../support/scratch.js';
import { addBridge, startSite } from './support/site.js';
import { byMachine, cliOf, describeEachRelease, today } from './support/versions.js';

const EVERYWHERE = '--on web,nas,local';
const onEach = (result) => ({ web: result, nas: result, local: result });
const SEVERAL_CHUNKS = Array.from({ length: 60_000 }, (_, index) => `${index + 1}\n`).join('');

/** Puts some of everything into the profile. Each run has the word "kept" in it. */
async function furnish(sysadm, { web, bridge, nas }) {
  await sysadm.ok('key import --name first', fileOf(testKey().privateKey));
  await sysadm.ok('key import --name spare', fileOf(testKey(1).privateKey));
  await sysadm.ok(`machine add web ${web.address} --fingerprint ${web.fingerprint} --tag front --tag eu`);
  await sysadm.ok('machine edit web --notify failure');
  await sysadm.ok('machine import --tag later', fileOf('admin@waiting.invalid\n'));
  await addBridge(sysadm, bridge, { nas });
  await sysadm.ok('key register spare --on web');
  await sysadm.ok('job limits --runs 77 --days 66 --output 55 --total-output 444');
  await sysadm.ok(
    `saved add check ${EVERYWHERE} --timeout 90 --batch 2 --max-failures 2 --ok-exit 4 --cwd /usr --shell --`,
    'pwd; exit 4',
  );
  await sysadm.ok(`run ${EVERYWHERE} --shell --`, 'seq 60000 # kept');
  const failed = await sysadm.run('run --on web --env WORD=€ --shell --', 'printf "kept $WORD\\377"; exit 3');
  expect(failed.code).toBe(3);
}

/** All that a profile shows without its machines. */
async function readProfile(sysadm) {
  const [machines, keys, saved, limits, runs, results, exported] = await Promise.all(
    [
      'machine list --json',
      'key list --json',
      'saved list --json',
      'job limits --json',
      'job list --search kept --json',
      'job export --search kept',
      'machine export',
    ].map((line) => sysadm.json(line)),
  );
  expect([machines, keys, saved, runs, results, exported.machines].map(({ length }) => length)).toEqual([
    4, 2, 1, 2, 4, 2,
  ]);
  const { code, bytes } = await sysadm.run('job show', runs[0].id);
  expect([code, bytes]).toEqual([0, Buffer.concat([Buffer.from('kept €'), Buffer.of(255)])]);
  const bridges = (await sysadm.json('bridge list --json')).map(({ status, ...bridge }) => ({
    ...bridge,
    state: status.state,
  }));
  expect(bridges).toMatchObject([{ state: 'online', machines: ['nas'] }]);
  return { machines, keys, saved, limits, runs, results, exported, bridges };
}

/** All that the folders of the servers and the bridge show. Jobs are by id, so that later ones do not matter. */
async function readDaemons(sysadm, { bridge, nas }) {
  const ask = async (request, action) =>
    byMachine(await sysadm.ok(`call ${request} ${EVERYWHERE}`, JSON.stringify({ action })));
  const [lists, logs, keys, dialled, bridgeKey, admitted] = await Promise.all([
    ask('rpc/jobs', 'list'),
    ask('rpc/logs', 'read_logs'),
    sysadm.json('key list --on web,nas --json'),
    succeed(nas, 'bridge', 'list', '--json').then(JSON.parse),
    succeed(nas, 'bridge', 'export-key'),
    succeed(bridge, 'list-keys', '--json').then(JSON.parse),
  ]);
  const jobs = Object.fromEntries(
    Object.values(lists).flatMap(({ machine, args }) =>
      args.jobs.map((job) => [`${machine} ${job.id}`, job]),
    ),
  );
  expect([keys, dialled, admitted].map(({ length }) => length)).toEqual([3, 1, 2]);
  keys.sort((left, right) =>
    (left.machine + left.fingerprint).localeCompare(right.machine + right.fingerprint),
  );
  return { jobs, logs, keys, dialled, bridgeKey, admitted };
}

async function expectUsable(sysadm) {
  expect(byMachine(await sysadm.ok('saved run check --json'))).toMatchObject(
    onEach({ state: 'succeeded', exitCode: 4, output: '/usr\n' }),
  );
}

describeEachRelease((release) => {
  test("its profile, its servers' folders and its bridge's folder open whole, and it can still use the profile", async () => {
    const site = await startSite(release);
    const [{ web, nas, bridge }, profile] = [site, createProfile()];
    const [old, current] = [cliOf(release, profile), cliOf(today, profile)];
    await furnish(old, site);
    const [inProfile, inDaemons] = [await readProfile(old), await readDaemons(old, site)];
    expect(Object.keys(inDaemons.jobs)).toHaveLength(4);
    expect(JSON.stringify(inDaemons.logs.web.args.dispatcher)).toContain('seq 60000');
    expect(Object.keys(inDaemons.logs.web.args.hostinfo)).not.toEqual([]);

    // One run ends unseen by the client, and another is still going when the servers are replaced.
    const [gate, never, ledger] = [createGate(), createGate(), createLedger()];
    const detach = async (line) =>
      (await old.ok(`run ${EVERYWHERE} --detach --shell --`, `${ledger.mark}; ${line}`)).trim();
    const unseen = await detach(`${gate.wait}; seq 60000`);
    const cutShort = await detach(never.wait);
    await expect.poll(ledger.count).toBe(6);
    gate.open();
    await expect
      .poll(async () =>
        byMachine(await old.ok(`call rpc/jobs {"action":"list","unfinished":true} ${EVERYWHERE}`)),
      )
      .toMatchObject(onEach({ args: { jobs: [{ state: 'running' }] } }));
    expect(await old.json('job export --state running')).toHaveLength(6);

    process.kill(profile.embeddedPid(), 'SIGKILL');
    await Promise.all([nas.kill(), web.restart(today.server), bridge.restart(today.bridge)]);
    await nas.restart(today.server);
    await expect.poll(() => nas.printed.stderr).toMatch('Bridge relay: connected');

    expect(byMachine(await current.ok('job follow --json', unseen))).toMatchObject(
      onEach({ state: 'succeeded', output: SEVERAL_CHUNKS }),
    );
    expect(byMachine((await current.run('job follow --json', cutShort)).stdout)).toMatchObject(
      onEach({ state: 'interrupted' }),
    );
    expect(await readProfile(current)).toMatchObject(inProfile);
    expect(await readDaemons(current, site)).toMatchObject(inDaemons);
    const { stdout: pem } = await profile.sysadm(['key', 'export', 'spare', '--password-stdin'], {
      input: 'secret',
    });
    expect(
      createPrivateKey({ key: pem, passphrase: 'secret' }).export({ type: 'pkcs8', format: 'pem' }),
    ).toBe(testKey(1).privateKey);
    await expectUsable(current);

    const elsewhere = cliOf(today, createProfile());
    await elsewhere.ok('machine import', fileOf(JSON.stringify(inProfile.exported)));
    expect(await elsewhere.json('machine export')).toMatchObject(inProfile.exported);

    expect(await readProfile(old)).toMatchObject(inProfile);
    await expectUsable(old);
    expect(ledger.count()).toBe(6);
  });

  test("it can use a profile that today's CLI made", async () => {
    const [site, profile] = [await startSite(today), createProfile()];
    const [old, current] = [cliOf(release, profile), cliOf(today, profile)];
    await furnish(current, site);
    const seenByOld = await readProfile(old);
    // It prints a saved command as stored, with the ids that today's names are tied to.
    const saved = seenByOld.saved.map(({ pins, ...command }) => command);
    expect(await readProfile(current)).toMatchObject({ ...seenByOld, saved });
    await expectUsable(old);
  });
});
