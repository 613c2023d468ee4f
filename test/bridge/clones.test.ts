import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSqlite } from '../../client/store/sqlite.js';
import { canMakeNamespaces } from '../support/accounts.js';
import { asHost, cloneDataOf } from '../support/clones.js';
import { startDaemon } from '../support/daemon.js';
import { createProfile } from '../support/profile.js';
import { startBehind, startRelay, succeed } from './relay.js';

const flags = ['--bridge-only'];

async function setUp() {
  const [bridge, profile] = [await startRelay(), createProfile()];
  await profile.openWithKey();
  const original = await startBehind(bridge, { ...asHost('vm-a'), env: { WHO: 'original' } });
  async function startClone(host) {
    const clone = await startDaemon({
      flags,
      dataDir: cloneDataOf(original),
      ...host,
      env: { WHO: 'clone' },
    });
    await expect.poll(() => clone.printed.stderr).toMatch('connected');
    return clone;
  }
  const addBridge = () => profile.sysadm(['bridge', 'add', 'relay', bridge.address, '--trust-new']);
  const who = (on) => profile.sysadm(['run', '--on', on, '--shell', '--', 'echo $WHO']);
  return { profile, original, startClone, addBridge, who };
}

const refusal = { code: 255, stdout: '', stderr: expect.stringContaining('sysadm-server new-identity') };

test.skipIf(!canMakeNamespaces)(
  'a clone under another name is sent nothing, until it has an identity of its own (needs root)',
  async () => {
    const { profile, original, startClone, addBridge, who } = await setUp();
    await addBridge();
    const clone = await startClone(asHost('vm-b'));
    expect((await who('vm-a')).stdout).toBe('original\n');
    expect((await profile.sysadm(['bridge', 'list'])).stderr).toMatch(
      /vm-b.*vm-a.*sysadm-server new-identity/,
    );
    expect(await who('vm-b')).toMatchObject(refusal);
    await original.kill();
    expect(await who('vm-a')).toMatchObject(refusal);
    // The original's -ip must not take a machine with no address for this computer.
    expect(
      (await profile.sysadm(['-ip', 'vm-a', '-u', 'x', '-p', 'y', '-ns', 'rpc', '-n', 'query'])).stderr,
    ).toContain('takes no password');

    const [fingerprint] = /SHA256:\S+/.exec(await succeed(clone, 'new-identity'));
    expect(await succeed(clone, 'fingerprint')).toBe(`${fingerprint}\n`);
    await Promise.all([clone.restart(), original.restart()]);
    for (const server of [clone, original])
      await expect.poll(() => server.printed.stderr).toMatch('connected');
    await profile.sysadm(['machine', 'trust', 'vm-b', '--fingerprint', fingerprint]);
    expect([(await who('vm-a')).stdout, (await who('vm-b')).stdout]).toEqual(['original\n', 'clone\n']);
  },
);

test.skipIf(!canMakeNamespaces)(
  'a clone with the same name is told apart by its machine id, and a person can accept it (needs root)',
  async () => {
    const { profile, original, startClone, addBridge, who } = await setUp();
    await addBridge();
    await startClone(asHost('vm-a', { machineId: 'new' }));
    expect((await who('vm-a')).stdout).toBe('original\n');
    await original.kill();
    expect(await who('vm-a')).toMatchObject(refusal);
    await profile.sysadm(['machine', 'trust', 'vm-a', '--trust-new']);
    expect((await who('vm-a')).stdout).toBe('clone\n');
  },
);

test.skipIf(!canMakeNamespaces)(
  'of two that are alike in all, only the one already spoken to gets a job (needs root)',
  async () => {
    const { original, startClone, addBridge, who } = await setUp();
    await addBridge();
    await startClone(asHost('vm-a'));
    expect((await who('vm-a')).stdout).toBe('original\n');
    await original.restart();
    await expect.poll(() => original.printed.stderr).toMatch('connected');
    expect(await who('vm-a')).toMatchObject(refusal);
  },
);

test.skipIf(!canMakeNamespaces)(
  'clones that are there when the bridge is added are listed apart (needs root)',
  async () => {
    const { profile, startClone, addBridge, who } = await setUp();
    await startClone(asHost('vm-b'));
    await addBridge();
    expect(await who('vm-b')).toMatchObject(refusal);
    await profile.sysadm(['machine', 'trust', 'vm-b', '--trust-new']);
    expect([(await who('vm-a')).stdout, (await who('vm-b')).stdout]).toEqual(['original\n', 'clone\n']);
  },
);

test.skipIf(!canMakeNamespaces)(
  'a clone that was taken at first sight gives way to the machine of that name (needs root)',
  async () => {
    const { profile, original, startClone, addBridge, who } = await setUp();
    await addBridge();
    // As the first release leaves a profile.
    openSqlite(join(profile.home, 'profile.db')).exec(
      "DELETE FROM settings WHERE name LIKE 'machine/%/host'",
    );
    await startClone(asHost('vm-b'));
    await original.kill();
    await profile.sysadm(['machine', 'list', 'vm-a', '--check']);
    await original.restart();
    await expect.poll(() => original.printed.stderr).toMatch('connected');
    expect((await who('vm-a')).stdout).toBe('original\n');
  },
);
