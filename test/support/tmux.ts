import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { formatArgv } from '../../protocol/shell-words.js';
import { scratchFolder } from './scratch.js';

/** A person's terminal, with a shell whose prompt is `desk>` and which knows `sysadm`. */
export function openTmux(profile) {
  const folder = scratchFolder();
  const cli = formatArgv([process.execPath, join(projectRoot, 'dist/sysadm.cjs')]);
  writeFileSync(join(folder, 'sysadm'), `#!/bin/sh\nexec ${cli} "$@"\n`, { mode: 0o755 });
  const env = {
    ...profile.env,
    PATH: `${folder}:${process.env.PATH}`,
    PS1: 'desk> ',
    ENV: '',
    TMUX: '',
    LANG: 'C.UTF-8',
  };
  const common = ['-S', join(folder, 'socket'), '-f', '/dev/null'];
  const tmux = (...args) => execFileSync('tmux', [...common, ...args], { env, encoding: 'utf8' });
  tmux('new-session', '-d', '-x', '100', '-y', '30', '-c', folder, 'sh', '-i');
  onTestFinished(() => void spawnSync('tmux', [...common, 'kill-server']));
  const screen = (...flags) => tmux('capture-pane', '-p', '-J', ...flags).trimEnd();
  const desk = {
    screen,
    /** By tmux's names, such as Enter and C-c. */
    press: (...keys) => void tmux('send-keys', ...keys),
    type: (text) => void tmux('send-keys', '-l', '--', text),
    enter(line) {
      desk.type(line);
      desk.press('Enter');
    },
    shows: (text) => expect.poll(() => screen()).toMatch(text),
    lacks: (text) => expect.poll(() => screen()).not.toMatch(text),
    resize: (cols, rows) => void tmux('resize-window', '-x', String(cols), '-y', String(rows)),
    /** One of tmux's facts about the terminal, such as `#{alternate_on}`. */
    fact: (format) => tmux('display-message', '-p', format).trim(),
    /** Signals the command that its shell is running. */
    kill: (signal) => process.kill(Number(execFileSync('pgrep', ['-P', desk.fact('#{pane_pid}')])), signal),
    /** The line discipline's settings. */
    modes: () => execFileSync('stty', ['-g', '-F', desk.fact('#{pane_tty}')], { encoding: 'utf8' }),
  };
  return desk;
}
