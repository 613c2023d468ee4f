import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../test/support/scratch.js';
import { lacksLoginEnvironment, readLoginEnvironment } from './login-environment.js';

const NEVER_MS = 600_000;
const pathOf = (name) =>
  process.platform !== 'win32' &&
  spawnSync('sh', ['-c', `command -v ${name}`], { encoding: 'utf8' }).stdout.trim();

/** As launchd leaves it, with these files in the home. */
function finderEnvironment(shell, files) {
  const HOME = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(HOME, name)), { recursive: true });
    writeFileSync(join(HOME, name), `${text}\n`);
  }
  // Or fish starts to read every manual page.
  mkdirSync(join(HOME, '.local/share/fish/generated_completions'), { recursive: true });
  return { HOME, SHELL: pathOf(shell), PATH: '/usr/bin:/bin', ODD: 'two\nlines=x' };
}

/** A banner with no line's end, and a program that holds standard output until the test is over. */
const NOISE = `printf 'Welcome\\nPATH=/wrong'; sh -c 'echo oops >&2; while [ -d $HOME ]; do sleep 0.1; done' &`;
const [path, agent] = ['export PATH=/opt/brew:$PATH', 'export SSH_AUTH_SOCK=/my/agént SYSADM_HOME=/other'];
const startUpFiles = {
  bash: {
    '.bash_profile': `${path}; . ~/.bashrc`,
    '.bashrc': `[[ $- = *i* ]] || return\n${agent}\n${NOISE}`,
  },
  zsh: { '.zprofile': path, '.zshrc': `${agent}; alias env=false; read answer\n${NOISE}` },
  fish: {
    '.config/fish/config.fish': `status is-login; and set -x PATH /opt/brew $PATH\nstatus is-interactive; and ${agent}\n${NOISE}`,
  },
  tcsh: { '.login': 'setenv PATH /opt/brew:$PATH', '.tcshrc': `setenv SSH_AUTH_SOCK /my/agént\n${NOISE}` },
};

for (const [shell, files] of Object.entries(startUpFiles))
  test.runIf(pathOf(shell))(`${shell} gives its login's variables through noisy start-up files`, async () => {
    const env = await readLoginEnvironment(finderEnvironment(shell, files), NEVER_MS);
    expect(env).toMatchObject({ SSH_AUTH_SOCK: '/my/agént', ODD: 'two\nlines=x' });
    expect(env.PATH).toMatch(/^\/opt\/brew:/);
    expect(Object.keys(env).filter((name) => /^(SYSADM_HOME|SHLVL|PWD)$/.test(name))).toEqual([]);
  });

test.runIf(pathOf('zsh'))('a shell that turns into another program still gives its plain login', async () => {
  const env = finderEnvironment('zsh', { '.zprofile': path, '.zshrc': 'exec true' });
  expect((await readLoginEnvironment(env, NEVER_MS)).PATH).toMatch(/^\/opt\/brew:/);
});

test.runIf(pathOf('bash'))('a shell that hangs or is missing is given up, with the cause', async () => {
  const env = finderEnvironment('bash', { '.bash_profile': 'sleep 600' });
  await expect(readLoginEnvironment(env, 100)).rejects.toThrow(/bash, did not give.*within 0.1 s/);
  await expect(readLoginEnvironment({ ...env, SHELL: '/no/shell' })).rejects.toThrow('/no/shell ENOENT');
});

test('only on macOS, and not from a terminal, is the shell asked', () => {
  expect(lacksLoginEnvironment('darwin', {})).toBe(true);
  expect(lacksLoginEnvironment('darwin', { TERM: 'xterm' })).toBe(false);
  expect(lacksLoginEnvironment('win32', {})).toBe(false);
});
