import { app } from 'electron';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { defaultHome } from '../client/profile.js';
import { errorMessage, SysadmError } from '../protocol/errors.js';
import { autostartEntry, commandIn, isStale, isTurnedOn } from './autostart-entry.js';
import { lastingCommand, loginItemProblem, willOpenAtLogin } from './login-item.js';

const HIDDEN_FLAG = '--hidden';

/** Electron has login items for macOS and Windows only. */
const hasLoginItems = process.platform === 'darwin' || process.platform === 'win32';
const checkout = app.isPackaged ? undefined : app.getAppPath();
const loginItem = { args: [...(checkout ? [checkout] : []), HIDDEN_FLAG] };

/** From `npm start`, and not for jobs to inherit. */
const node = process.env.SYSADM_CHECKOUT_NODE;
delete process.env.SYSADM_CHECKOUT_NODE;

function autostartFile(): string {
  return join(app.getPath('appData'), 'autostart', 'sysadm.desktop');
}

/** Undefined if there is none that is turned on. */
function readAutostart(): string | undefined {
  try {
    const entry = readFileSync(autostartFile(), 'utf8');
    return isTurnedOn(entry) ? entry : undefined;
  } catch {
    return undefined;
  }
}

function profileWords(): string[] {
  return process.env.SYSADM_HOME ? [`SYSADM_HOME=${defaultHome()}`] : [];
}

function writeAutostart(): void {
  const { SYSADM_ELECTRON: runtime } = process.env;
  const variables = [...profileWords(), ...(node && runtime ? [`SYSADM_ELECTRON=${runtime}`] : [])];
  const command = [
    ...(variables.length > 0 ? ['env', ...variables] : []),
    ...lastingCommand({ execPath: process.execPath, checkout, node, env: process.env }),
    HIDDEN_FLAG,
    // It may be that it cannot start otherwise. The window says so each time.
    ...(app.commandLine.hasSwitch('no-sandbox') ? ['--no-sandbox'] : []),
  ];
  mkdirSync(dirname(autostartFile()), { recursive: true });
  writeFileSync(autostartFile(), autostartEntry(command));
}

/** Whether to start in the tray, with no window. With `argv`, asks it of another instance. */
export function wasStartedHidden(argv?: string[]): boolean {
  if (!argv && process.platform === 'darwin' && app.getLoginItemSettings().wasOpenedAtLogin) return true;
  return (argv ?? process.argv).includes(HIDDEN_FLAG);
}

export function startsAtLogin(): boolean {
  return hasLoginItems
    ? willOpenAtLogin(app.getLoginItemSettings(loginItem), process.platform)
    : readAutostart() !== undefined;
}

function setLoginItem(starts: boolean): void {
  // A login item has no arguments there, so it would open Electron's own welcome page.
  if (starts && checkout && process.platform === 'darwin')
    throw new SysadmError(
      'unsupported',
      'On macOS only the packaged app can start at login: npm run package.',
    );
  app.setLoginItemSettings({ ...loginItem, openAtLogin: starts });
  const problem = starts && loginItemProblem(app.getLoginItemSettings(loginItem), process.platform);
  if (problem) throw new SysadmError('refused', problem);
}

export function setStartsAtLogin(starts: boolean): void {
  if (hasLoginItems) return setLoginItem(starts);
  try {
    if (starts) writeAutostart();
    else rmSync(autostartFile(), { force: true });
  } catch (error) {
    throw new SysadmError('storage', `Starting at login was not changed: ${errorMessage(error)}`);
  }
}

/** Mends this profile's entry after the app has moved, or its runtime or Node has been replaced. */
export function renewAutostart(): void {
  const command = hasLoginItems ? [] : commandIn(readAutostart() ?? '');
  const isOurs = command.find((word) => word.startsWith('SYSADM_HOME=')) === profileWords()[0];
  if (isOurs && isStale(command, node && checkout, existsSync)) writeAutostart();
}
