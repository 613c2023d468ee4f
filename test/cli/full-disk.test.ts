import { expect, test } from 'vitest';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { createProfile, testKey } from '../support/profile.js';
import { createGate, createLedger, scratchFolder } from '../support/scratch.js';
import { fileOf } from '../bridge/relay.js';

test.skipIf(!canMakeNamespaces)(
  'on a full disk the client starts no job, and saves a result once there is room (needs root)',
  async () => {
    const [disk, server, ledger, gate] = [
      scratchFolder(),
      await startKeyedDaemon(),
      createLedger(),
      createGate(),
    ];
    const { prefix, run } = await holdNamespaces(
      ['--mount'],
      `mount -t tmpfs -o size=4m,mode=700 none ${disk}`,
    );
    const profile = createProfile();
    const start = (...args) => profile.start(args, { prefix, env: { SYSADM_HOME: disk } });
    await start('key', 'import', fileOf(testKey().privateKey)).ended;
    await start('machine', 'add', 'box', server.address, '--trust-new').ended;
    const first = start('run', '--on', 'box', '--shell', '--', `echo begun; ${gate.wait}; seq 100000`);
    await expect.poll(() => first.soFar().stdout).toBe('begun\n');

    run(`cat /dev/zero > ${disk}/ballast 2> /dev/null || true`);
    const refused = await start(
      'run',
      '--on',
      'box',
      '--shell',
      '--',
      `${ledger.mark} #${'x'.repeat(50_000)}`,
    ).ended;
    expect([refused.code, refused.stderr, ledger.count()]).toEqual([1, expect.stringMatching(/full/), 0]);
    gate.open();
    await expect.poll(() => first.soFar().stderr).toMatch('saved once that is mended');
    run(`rm ${disk}/ballast`);
    expect((await first.ended).code).toBe(0);
    const shown = await start('job', 'show').ended;
    expect([shown.stdout.slice(0, 8), shown.stdout.slice(-7), shown.stdout.length]).toEqual([
      'begun\n1\n',
      '100000\n',
      588_901,
    ]);
  },
);
