import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { askEmbeddedToStop } from '../../client/routes/embedded.js';
import { connectTo, listenAt } from '../../server/host/socket-names.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { finish, shell } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { dist, isAlive, processTree, windowsProfile } from './support.js';

async function withDaemon() {
  const profile = windowsProfile();
  const daemon = await startKeyedDaemon({ program: join(dist, 'sysadm-server.cjs') });
  const client = await profile.openWithKey();
  const { address, fingerprint } = daemon;
  await client.machines.add({ name: 'win', address, fingerprint });
  return { profile, daemon, client, id: client.machines.get('win').id };
}

test('cancelling ends a whole tree of processes', async () => {
  const [profile, tree] = [windowsProfile(), processTree()];
  const running = profile.start(['run', '--shell', '--', tree.line]);
  const pids = await tree.pids();
  const [{ id }] = JSON.parse((await profile.sysadm(['job', 'list', '--json'])).stdout);
  await profile.sysadm(['job', 'cancel', id]);
  expect((await running.ended).code).toBe(130);
  expect([pids.filter(isAlive), tree.wentOn()]).toEqual([[], false]);
});

test('"Quit and stop" ends the jobs on this computer', async () => {
  const [profile, tree] = [windowsProfile(), processTree()];
  const client = profile.open();
  const run = client.runs.start(shell(tree.line));
  const [pids, server] = [await tree.pids(), profile.embeddedPid()];
  askEmbeddedToStop(join(profile.home, 'server'), server);
  expect((await finish(client, run)).result).toMatchObject({ state: 'interrupted' });
  await expect.poll(() => [server, ...pids].filter(isAlive)).toEqual([]);
});

test('a daemon that is killed keeps its history and its running job', async () => {
  const { profile, daemon, client, id } = await withDaemon();
  expect((await finish(client, client.runs.start(shell('echo before', [id])))).result.output).toBe(
    'before\r\n',
  );
  expect(client.machines.get(id).isWindows).toBe(true);

  const gate = join(scratchFolder(), 'gate');
  const script = `console.log('one'); setInterval(() => fs.existsSync(process.argv[1]) && (console.log('two'), process.exit(5)), 50)`;
  const run = client.runs.start({ steps: [{ argv: ['node', '-e', script, gate] }], machineIds: [id] });
  await expect.poll(() => client.runs.get(run.id).results[0].outputBytes).toBe(4);
  await daemon.restart();
  await daemon.restart();
  writeFileSync(gate, '');
  expect((await finish(client, run)).result).toMatchObject({ exitCode: 5, output: 'one\ntwo\n' });
  const { jobs } = await client.machines.ask(id, 'jobs', 'list', {});
  expect(jobs.map(({ exitCode }) => exitCode).sort()).toEqual([0, 5]);
  expect((await profile.sysadm(['job', 'show', run.id])).stdout).toBe('one\ntwo\n');
  expect(daemon.complaints).toBe('');
});

test('a daemon warns of a data folder that other accounts may be able to write in', async () => {
  const env = { USERPROFILE: scratchFolder() };
  const daemon = await startKeyedDaemon({ program: join(dist, 'sysadm-server.cjs'), env });
  await expect.poll(() => daemon.complaints).toContain('is outside your user folder');
});

test('a folder goes to a Windows daemon and comes back', async () => {
  const [{ profile }, folder] = [await withDaemon(), scratchFolder()];
  mkdirSync(join(folder, 'site', 'Größe'), { recursive: true });
  writeFileSync(join(folder, 'site', 'Größe', 'a.txt'), 'new');
  mkdirSync(join(folder, 'there', 'site', 'Größe'), { recursive: true });
  writeFileSync(join(folder, 'there', 'site', 'Größe', 'a.txt'), 'old');
  for (const words of [
    ['put', 'site', join(folder, 'there')],
    ['get', join(folder, 'there', 'site'), 'back'],
  ])
    expect(await profile.sysadm([...words, '--on', 'win'], { cwd: folder })).toMatchObject({ code: 0 });
  expect(readFileSync(join(folder, 'back', 'Größe', 'a.txt'), 'utf8')).toBe('new');
  expect(readdirSync(join(folder, 'there', 'site', 'Größe'))).toEqual(['a.txt']);
});

test("a job's pipe tells a stranger nothing, and one who takes its name is not believed", async () => {
  const path = join(scratchFolder(), 'a.sock');
  const server = await listenAt(path, (socket) => socket.end('for us'));
  const pipe = server.address();
  expect(await text(await connectTo(path))).toBe('for us');
  const stranger = connect(pipe);
  stranger.write('x'.repeat(32));
  expect(await text(stranger)).toBe('');

  await once(server.close(), 'close');
  await expect(connectTo(path)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  const squatter = createServer((socket) => socket.on('error', () => {}).pipe(socket));
  onTestFinished(() => void squatter.close());
  await once(squatter.listen(pipe), 'listening');
  await expect(connectTo(path)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

/** Windows alone has none. `npm run test:windows` starts one. */
const linux = JSON.parse(process.env.SYSADM_TEST_LINUX_SERVER ?? 'null');

test.runIf(linux)('a Linux server gets exact arguments, a script and a usable folder', async () => {
  const [{ sysadm }, cwd] = [windowsProfile(), scratchFolder()];
  const printed = async (...args) => {
    const { code, stdout, stderr } = await sysadm(args, { cwd });
    expect(code, stderr).toBe(0);
    return stdout;
  };
  writeFileSync(join(cwd, 'key.pem'), linux.privateKey);
  await printed('key', 'import', 'key.pem');
  await printed('machine', 'add', 'linux', linux.address, '--fingerprint', linux.fingerprint);
  const on = ['--on', 'linux'];
  expect(await printed('run', ...on, '--', 'printf', '%s|', 'C:\\a b', '$HOME', 'Größe')).toBe(
    'C:\\a b|$HOME|Größe|',
  );
  writeFileSync(join(cwd, 'saved-by-notepad.sh'), '\ufeff#!/bin/sh\r\nuname\r\n');
  expect(await printed('run', ...on, '--script', 'saved-by-notepad.sh')).toBe('Linux\n');

  mkdirSync(join(cwd, 'site', 'inner'), { recursive: true });
  writeFileSync(join(cwd, 'site', 'inner', 'a.txt'), 'a');
  await printed('put', 'site', linux.folder, ...on);
  await printed(
    'run',
    ...on,
    '--cwd',
    linux.folder,
    '--shell',
    '--',
    'mkdir -p twins; cd twins; echo 1 > A; echo 2 > a',
  );
  const twins = await sysadm(['get', `${linux.folder}/twins`, 'twins', ...on], { cwd });
  expect(twins).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('the same as that of an earlier file'),
  });
  expect(readFileSync(join(cwd, 'twins', 'A'), 'utf8')).toBe('1\n');
  const compare =
    'mkdir -p made; touch made/a; stat -c %a site/inner made site/inner/a.txt made/a | uniq | wc -l';
  expect(await printed('run', ...on, '--cwd', linux.folder, '--shell', '--', compare)).toBe('2\n');
});
