/** Whether systemd can keep the server running, which for an account takes lingering. */
import { userInfo } from 'node:os';
import { errorMessage } from '../protocol/errors.js';
import type { Changes } from './changes.js';
import type { ClientLine } from './client-line.js';
import { QUICK, run, tryToRun } from './commands.js';
import { systemctlScope } from './runners.js';
import type { InstallRecord, Site } from './site.js';

/** Whether the user agreed. Throws what sudo complained of. */
async function lingerThroughSudo(username: string, changes: Changes, client: ClientLine): Promise<boolean> {
  if (tryToRun('sudo', ['-V'], QUICK) === undefined) return false;
  if ((await client.ask({ type: 'want-linger' }, 'answer')).text === null) return false;
  let sudo = (action: string): string => run('sudo', ['-n', 'loginctl', action, username]);
  try {
    sudo('enable-linger');
  } catch (error) {
    if (!/password is required|authentication is required/.test(errorMessage(error))) throw error;
    const { text } = await client.ask({ type: 'want-password' }, 'answer');
    if (text === null) throw error;
    sudo = (action) => run('sudo', ['-S', '-p', '', 'loginctl', action, username], { input: `${text}\n` });
    sudo('enable-linger');
  }
  changes.onUndo(() => sudo('disable-linger'));
  return true;
}

export async function chooseRunner(
  site: Site,
  changes: Changes,
  client: ClientLine,
  notes: string[],
): Promise<InstallRecord['runner']> {
  if (tryToRun('systemctl', [...systemctlScope(site), 'show-environment'], QUICK) === undefined) {
    const lack = site.system ? 'The machine does not run systemd' : 'The account has no systemd user manager';
    notes.push(
      `${lack}, so the server runs in the background and does not start at boot. SysAdm starts it over SSH when it is needed.`,
    );
    return 'background';
  }
  const { username } = userInfo();
  const loginctl = (...args: string[]): string | undefined => tryToRun('loginctl', args, QUICK);
  if (site.system || loginctl('show-user', username, '--property=Linger') === 'Linger=yes') return 'systemd';
  if (loginctl('--no-ask-password', 'enable-linger', username) !== undefined) {
    changes.onUndo(() => loginctl('--no-ask-password', 'disable-linger', username));
    return 'systemd';
  }
  try {
    if (await lingerThroughSudo(username, changes, client)) return 'systemd';
  } catch (error) {
    if (!errorMessage(error)) throw error;
    notes.push(`sudo did not turn lingering on: ${errorMessage(error)}`);
  }
  // Without lingering, a user unit would stop as soon as this login ends.
  notes.push(
    `The server runs in the background and does not start at boot, because the account may not keep services after logout. SysAdm starts it over SSH when it is needed. To have it start at boot, enrol again with --linger, or after running "sudo loginctl enable-linger ${username}" there.`,
  );
  return 'background';
}
