import { expect, test } from 'vitest';
import { fileOf } from '../bridge/relay.js';
import { cloneDataOf } from '../support/clones.js';
import { startDaemon } from '../support/daemon.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { createProfile, testKey } from '../support/profile.js';
import { createLedger } from '../support/scratch.js';
import { byMachine, cliOf, describeEachRelease, today } from './support/versions.js';

describeEachRelease((release) => {
  test('its server runs a job once for two entries, its clone runs it too, and its saved commands follow a rename', async () => {
    const [profile, ledger] = [createProfile(), createLedger()];
    const [old, current] = [cliOf(release, profile), cliOf(today, profile)];
    const program = release.server;
    const server = await startKeyedDaemon({ program, env: { WHO: 'first' } });
    const clone = await startDaemon({ program, dataDir: cloneDataOf(server), env: { WHO: 'clone' } });
    await old.ok('key import', fileOf(testKey().privateKey));
    for (const [name, { address }] of Object.entries({ a: server, alias: server, clone }))
      await old.ok(`machine add ${name} ${address} --trust-new`);
    await old.ok('saved add who --on a --shell --', 'echo $WHO');

    const results = byMachine(await current.ok('run --on a,alias,clone --json --shell --', ledger.mark));
    expect(
      Object.values(results)
        .map(({ state }) => state)
        .sort(),
    ).toEqual(['skipped', 'succeeded', 'succeeded']);
    expect([results.clone.state, ledger.count()]).toEqual(['succeeded', 2]);

    await current.ok('machine edit a --name b');
    await current.ok('machine edit clone --name a');
    expect(await current.ok('saved run who')).toBe('first\n');
    expect((await current.run('run --on b --cwd ~ -- true')).code).toBe(0);
    expect((await current.run('run --on b --cwd ~/x -- true')).stderr).toContain('Upgrade this machine');
  });
});
