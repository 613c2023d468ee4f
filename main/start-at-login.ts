import { app } from 'electron';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { defaultHome } from '../client/profile.js';
import { autostartEntry } from './autostart-entry.js';

const HIDDEN_FLAG = '--hidden';

/** Electron has login items for macOS and Windows only. */
const hasLoginItems = process.platform === 'darwin' || process.platform === 'win32';

function autostartFile(): string {
  return join(app.getPath('appData'), 'autostart', 'sysadm.desktop');
}

function loginArguments(): string[] {
  return [...(app.isPackaged ? [] : [app.getAppPath()]), HIDDEN_FLAG];
}

/** Whether to start in the tray, with no window. With `argv`, asks it of another instance. */
export function wasStartedHidden(argv?: string[]): boolean {
  if (!argv && process.platform === 'darwin' && app.getLoginItemSettings().wasOpenedAtLogin) return true;
  return (argv ?? process.argv).includes(HIDDEN_FLAG);
}

export function startsAtLogin(): boolean {
  return hasLoginItems
    ? app.getLoginItemSettings({ args: loginArguments() }).openAtLogin
    : existsSync(autostartFile());
}

export function setStartsAtLogin(starts: boolean): void {
  if (hasLoginItems) return app.setLoginItemSettings({ openAtLogin: starts, args: loginArguments() });
  if (!starts) return rmSync(autostartFile(), { force: true });
  const profile = process.env.SYSADM_HOME ? ['env', `SYSADM_HOME=${defaultHome()}`] : [];
  const sandbox = process.getuid?.() === 0 ? ['--no-sandbox'] : [];
  mkdirSync(dirname(autostartFile()), { recursive: true });
  writeFileSync(
    autostartFile(),
    autostartEntry([...profile, process.execPath, ...loginArguments(), ...sandbox]),
  );
}
