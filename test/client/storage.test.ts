import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cachedNode } from '../../build/setup/cache.js';
import { nodeBuilds } from '../../client/enroll/runtime/pins.js';
import { send } from '../../server/platform/posix.js';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { asHost } from '../support/clones.js';
import { createProfile, finish, shell } from '../support/profile.js';
import { createGate, scratchFolder } from '../support/scratch.js';

const newNode = nodeBuilds[`linux-${process.arch}`];

test.runIf(newNode)(
  "Node 24's own SQLite shares a profile with this Node's, and prints no warning",
  async () => {
    const [profile, gate] = [createProfile(), createGate()];
    // Drops this Node from the command line.
    const prefix = ['sh', '-c', 'shift; exec "$0" "$@"', await cachedNode(newNode)];
    const client = profile.open({ resident: true });
    const earlier = await finish(client, client.runs.start(shell('printf "Gr\\366\\0"')));
    const shown = await profile.sysadm(['job', 'show', earlier.id], { prefix });
    expect(shown.bytes).toEqual(Buffer.from('Gr\xf6\0', 'latin1'));

    const running = profile.start(['run', '--shell', '--', `echo one; ${gate.wait}; echo two`], { prefix });
    await expect.poll(() => running.soFar().stdout).toBe('one\n');
    expect(readFileSync(`/proc/${running.child.pid}/maps`, 'utf8')).not.toContain('libsql');
    gate.open();
    expect(await running.ended).toMatchObject({ code: 0, stdout: 'one\ntwo\n', stderr: '' });
    expect((await finish(client, client.runs.list()[0])).result.output).toBe('one\ntwo\n');
  },
);

/** FUSE stands in for NFS, which needs a kernel that has it. */
test.runIf(canMakeNamespaces && existsSync('/dev/fuse'))(
  'a profile that moves to a network folder leaves WAL mode, and each computer gets its own server',
  async () => {
    const [profile, mounted] = [createProfile(), join(scratchFolder(), 'mounted')];
    const keepsWal = () => readFileSync(join(profile.home, 'profile.db'))[18] === 2;
    await profile.sysadm(['saved', 'add', 'kept', '--', 'true']);
    expect(keepsWal()).toBe(true);

    mkdirSync(mounted);
    const share = await holdNamespaces(
      ['--mount'],
      `bindfs -f ${profile.home} ${mounted} >/dev/null 2>&1 & echo $! > ${mounted}.pid; until mountpoint -q ${mounted}; do kill -0 $!; sleep 0.02; done`,
    );
    const servers = () => readdirSync(profile.home).filter((name) => name.startsWith('server'));
    onTestFinished(() => {
      for (const name of servers())
        send(JSON.parse(readFileSync(join(profile.home, name, 'embedded.json'), 'utf8')).pid, 'SIGKILL');
      send(Number(readFileSync(`${mounted}.pid`, 'utf8')), 'SIGKILL');
    });
    const on = (computer, ...args) =>
      profile.sysadm(args, {
        prefix: [...share.prefix, ...asHost(computer).prefix],
        env: { SYSADM_HOME: mounted },
      });
    for (const computer of ['desk', 'laptop'])
      expect(await on(computer, 'run', '--', 'hostname')).toMatchObject({ code: 0, stdout: `${computer}\n` });
    expect([keepsWal(), servers()]).toEqual([false, ['server', 'server@laptop']]);
    const gate = createGate();
    const { stdout } = await on('laptop', 'run', '--detach', '--shell', '--', `${gate.wait}; echo done`);
    gate.open();
    await on('desk', 'job', 'show', stdout.trim());
    expect(await on('laptop', 'job', 'follow', stdout.trim())).toMatchObject({ code: 0, stdout: 'done\n' });
    expect((await on('desk', 'saved', 'list')).stdout).toContain('kept');
  },
);
