import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { formatArgv } from '../../protocol/shell-words.js';
import { addServers, startKeyedDaemon } from '../support/fleet.js';
import { createProfile, PASSPHRASE } from '../support/profile.js';
import { createGate } from '../support/scratch.js';
import { NEEDS_SECRET, SECRET } from '../support/secrets.js';

/** Runs the CLI on a real pseudo-terminal, through util-linux's `script`. */
function inTerminal(profile, args, env = {}) {
  const command = formatArgv([process.execPath, join(projectRoot, 'dist/sysadm.cjs'), ...args]);
  const child = spawn('script', ['-qefc', command, '/dev/null'], {
    env: { ...profile.env, TERM: 'xterm', NO_COLOR: '', SHELL: '/bin/sh', ...env },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let screen = '';
  child.stdout.on('data', (bytes) => (screen += bytes));
  const shows = (text) => expect.poll(() => screen).toContain(text);
  return {
    shows,
    answer: async (question, reply) => void (await shows(question), child.stdin.write(`${reply}\r`)),
    ended: once(child, 'close').then(([code]) => ({ code, screen })),
  };
}

test('on a terminal a run shows progress and colour, and NO_COLOR takes the colour away', async () => {
  const profile = createProfile();
  await addServers(await profile.openWithKey(), ['box']);
  const gate = createGate();
  const args = ['run', '--on', 'all', '--shell', '--', `${gate.wait}; echo hi`];
  const coloured = inTerminal(profile, args);
  await coloured.shows('2 running');
  gate.open();
  expect((await coloured.ended).screen).toContain('\x1b[32msucceeded');
  const { screen } = await inTerminal(profile, args, { NO_COLOR: '1' }).ended;
  expect(screen).toContain('box: hi');
  expect(screen).not.toMatch(/\[\d+m/);
});

test('with no keychain it asks for a new passphrase twice, without showing it', async () => {
  const profile = createProfile();
  const terminal = inTerminal(profile, ['key', 'create', 'desk', '--bits', '2048'], {
    SYSADM_PASSPHRASE: '',
  });
  await terminal.answer('Choose a passphrase:', PASSPHRASE);
  await terminal.answer('Type it again:', PASSPHRASE);
  const { code, screen } = await terminal.ended;
  expect([code, screen.includes(PASSPHRASE)]).toEqual([0, false]);
  await profile.open().vault.unlock();
});

test('a run with variables asks for nothing, and running it again asks for the passphrase', async () => {
  const [profile, locked] = [createProfile(), { SYSADM_PASSPHRASE: '', TOKEN: SECRET }];
  await profile.openWithKey();
  const first = inTerminal(profile, ['run', '--env', 'TOKEN', '--shell', '--', NEEDS_SECRET], locked);
  expect((await first.ended).code).toBe(0);
  const again = inTerminal(profile, ['job', 'rerun'], { ...locked, TOKEN: '' });
  await again.answer('Passphrase:', PASSPHRASE);
  expect((await again.ended).code).toBe(0);
});

test('adding a machine shows its fingerprint and asks', async () => {
  const profile = createProfile();
  await profile.openWithKey();
  const server = await startKeyedDaemon();
  for (const [reply, code] of [
    ['', 1],
    ['yes', 0],
  ]) {
    const terminal = inTerminal(profile, ['machine', 'add', 'box', `127.0.0.1:${server.port}`]);
    await terminal.answer('Trust it?', reply);
    expect(await terminal.ended).toMatchObject({ code, screen: expect.stringContaining(server.fingerprint) });
  }
});
