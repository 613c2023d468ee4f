import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { addServers } from '../support/fleet.js';
import { createProfile, finish, shell } from '../support/profile.js';
import { createGate, scratchFolder } from '../support/scratch.js';
import { filesHolding } from '../support/secrets.js';

const MIB = 1024 * 1024;

test('--stdin gives each machine the same bytes once, through cut links and a restart, and stores none', async () => {
  const profile = createProfile();
  const [quick, slow] = await addServers(await profile.openWithKey(), ['quick', 'slow']);
  // More than is kept in memory for the machine that starts last.
  const input = Buffer.concat([Buffer.from('a line of input\n'), randomBytes(48 * MIB)]);
  const gate = createGate();
  const line = `{ head -c ${2 * MIB}; echo paused >&2; ${gate.wait}; cat; } | sha256sum`;
  const running = profile.start(
    ['run', '--on', 'quick,slow', '--batch', '1', '--stdin', '--shell', '--', line],
    { input },
  );
  await expect.poll(() => running.soFar().stdout).toContain('quick: paused');
  quick.proxy.cut();
  await expect.poll(() => quick.proxy.connections).toBeGreaterThan(2);
  await quick.server.restart();
  gate.open();
  await expect.poll(() => slow.proxy.bytesUp).toBeGreaterThan(MIB);
  slow.proxy.cut();
  const { code, stdout } = await running.ended;
  const hash = createHash('sha256').update(input).digest('hex');
  expect([code, stdout.match(/\w{64}/g)]).toEqual([0, [hash, hash]]);
  expect(filesHolding('a line of input', profile.home, quick.server.dataDir)).toEqual([]);
});

test('input that is cut short never passes for the whole of it, and a job need not read any', async () => {
  const [profile, folder] = [createProfile(), scratchFolder()];
  const client = await profile.openWithKey();
  await addServers(client, ['box']);
  async function* broken() {
    yield Buffer.from('half');
    await expect
      .poll(() => existsSync(`${folder}/part`) && readFileSync(`${folder}/part`, 'utf8'))
      .toBe('half');
    throw new Error('the tape tore');
  }
  const request = shell(`cat > ${folder}/part && touch ${folder}/whole`, [client.machines.get('box').id], {
    stdin: true,
  });
  const { result } = await finish(client, client.runs.start(request, { attended: true, input: broken() }));
  expect([result.state, result.reason, readdirSync(folder)]).toEqual([
    'failed',
    expect.stringContaining('the tape tore'),
    ['part'],
  ]);

  const unread = await profile.sysadm(['run', '--on', 'box', '--stdin', '--', 'head', '-c', '2'], {
    input: Buffer.alloc(20 * MIB, 'y'),
  });
  expect(unread).toMatchObject({ code: 0, stdout: 'yy', stderr: '' });
});

test('--split-stderr keeps the output clean, now and in the history', async () => {
  const profile = createProfile();
  const [{ server }] = await addServers(await profile.openWithKey(), ['box']);
  const gate = createGate();
  const line = String.raw`printf 'a\000\377'; echo warned >&2; ${gate.wait}; printf b; echo again >&2`;
  const running = profile.start(['run', '--on', 'box', '--split-stderr', '--shell', '--', line]);
  await expect.poll(() => running.soFar().stderr).toContain('warned');
  await server.kill();
  gate.open();
  await server.restart();
  const [{ id }] = profile.open().runs.list({});
  for (const { bytes, stderr } of [await running.ended, await profile.sysadm(['job', 'show', id])])
    expect([bytes.toString('hex'), stderr.match(/^(warned|again)$/gm)]).toEqual([
      '6100ff62',
      ['warned', 'again'],
    ]);
});

test.skipIf(!canMakeNamespaces)(
  'a script runs under its own first line despite CRLF, a byte-order mark and noexec, and leaves nothing (needs root)',
  async () => {
    const [profile, folder, disk] = [createProfile(), scratchFolder(), scratchFolder()];
    const space = await holdNamespaces(
      ['--mount'],
      `mount --bind ${disk} ${disk}; mount -o remount,bind,noexec ${disk}`,
    );
    const server = await startDaemon({
      prefix: space.prefix,
      dataDir: `${disk}/data`,
      env: { TMPDIR: disk },
    });
    const client = await profile.openWithKey();
    writeFileSync(`${folder}/key`, (await client.identities.ensureDefault()).publicKeyPem);
    await server.command('import-key', 'root', `${folder}/key`);
    await client.machines.add({ name: 'box', address: server.address, fingerprint: server.fingerprint });

    const file = join(folder, 'my fix.sh');
    writeFileSync(
      file,
      '\ufeff#!/usr/bin/env bash\r\nwords=("$@")\r\necho "$0"\r\nprintf "<%s>" "${words[@]}" "$(cat)"\r\nexit 4\r\n',
    );
    const ran = await profile.sysadm(
      ['run', '--on', 'box', '--stdin', '--script', file, '--', '-x', 'a b', '$HOME'],
      { input: 'in' },
    );
    const [path, rest] = ran.stdout.split('\n');
    expect([ran.code, path.startsWith(disk), rest, existsSync(dirname(path))]).toEqual([
      4,
      true,
      '<-x><a b><$HOME><in>',
      false,
    ]);

    writeFileSync(file, '#!/usr/bin/perl -l\rprint "perl $ARGV[0]"');
    await profile.sysadm(['saved', 'add', 'fix', '--on', 'box', '--script', file, '--', 'saved']);
    writeFileSync(file, '#!/absent/python\n');
    expect(await profile.sysadm(['saved', 'run', 'fix'])).toMatchObject({ code: 0, stdout: 'perl saved\n' });
    expect(await profile.sysadm(['run', '--on', 'box', '--script', file])).toMatchObject({
      code: 127,
      stderr: expect.stringContaining('/absent/python'),
    });
  },
);
