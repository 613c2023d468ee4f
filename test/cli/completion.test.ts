import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { openTmux } from '../support/tmux.js';

const HOSTILE = `x $(touch ran) \`touch ran\` "a" !b * \\ é; it'`;
const has = (program) => spawnSync('sh', ['-c', `command -v ${program}`]).status === 0;

/** Each is set up as `--help` says. Its function `sysadm` then shows the words that a line comes to. */
const shells = {
  bash: {
    start: 'bash --noprofile --rcfile setup',
    setup: `PS1='ready> '; eval "$(sysadm completion bash)"; sysadm() { printf '[%s]' "$@"; echo; }`,
  },
  zsh: {
    start: 'env ZDOTDIR=. zsh -d',
    setup: `PS1='ready> '; autoload compinit; compinit -uD; eval "$(sysadm completion zsh)"; sysadm() { printf '[%s]' "$@"; echo; }`,
  },
  fish: {
    start: 'fish --no-config -C "source setup"',
    setup: `set fish_autosuggestion_enabled 0; function fish_prompt; echo 'ready> '; end; sysadm completion fish | source; function sysadm; printf '[%s]' $argv; echo; end`,
  },
};

/** A tab is the key. */
const cases = [
  ['mach\ted\tdb\t--unt\tw\t', '[machine][edit][db@2][--untag][web]'],
  ['run --on tag:w\t', '[run][--on][tag:web]'],
  ["run --on 'tag:web,!web\t", '[run][--on][tag:web,!web3]'],
  ['run --on=tag:web,\\!db@\t', '[run][--on=tag:web,!db@2]'],
  ['saved run x\t', `[saved][run][${HOSTILE}]`],
  ["saved remove 'x \t", `[saved][remove][${HOSTILE}]`],
  ['saved run "x\t--json', `[saved][run][${HOSTILE}][--json]`],
  ['run --script=fix\t', '[run][--script=fix it.sh]'],
  ['shell fix\t', '[shell][fix]'],
  ['run -- ls --tim\t', '[run][--][ls][--tim]'],
];

for (const [name, { start, setup }] of Object.entries(shells))
  test.runIf(has('tmux') && has(name))(`${name} completes, and takes names as text`, async () => {
    const [profile, folder] = [createProfile(), scratchFolder()];
    const client = profile.open();
    client.machines.addEntries([
      { name: 'web3', address: '127.0.0.1:1', tags: ['web'] },
      { name: 'db@2', address: '127.0.0.1:2', tags: [] },
    ]);
    client.saved.save({ name: HOSTILE, selector: 'local', steps: [{ argv: ['true'] }] });
    client.close();
    for (const file of ['setup', '.zshrc', 'fix it.sh']) writeFileSync(join(folder, file), setup);

    const desk = openTmux({
      env: { ...profile.env, HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
    });
    desk.enter(`cd ${folder}; exec ${start}`);
    for (const [keys, words] of cases) {
      await desk.shows(/ready>$/);
      desk.enter(`sysadm ${keys}`);
      await desk.shows(words);
    }
    expect(existsSync(join(folder, 'ran'))).toBe(false);
    expect(readdirSync(profile.home)).not.toContain('server');
  });

test('completing makes no profile, and an unknown shell is refused', async () => {
  const { home, sysadm } = createProfile();
  const asked = await sysadm(['completion', 'bash', '--answer'], { input: 'A=1 sysadm shell \0\0' });
  expect(asked).toMatchObject({ code: 0, stdout: 'words\nlocal\n', stderr: '' });
  expect(await sysadm(['completion', 'tcsh'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('bash, zsh, fish'),
  });
  expect(existsSync(home)).toBe(false);
});
