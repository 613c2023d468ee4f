import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** The folder that app and CLI share. */
export function defaultHome(): string {
  const { SYSADM_HOME, LOCALAPPDATA, XDG_DATA_HOME } = process.env;
  if (SYSADM_HOME) return resolve(SYSADM_HOME);
  if (process.platform === 'win32')
    return join(LOCALAPPDATA || join(homedir(), 'AppData', 'Local'), 'SysAdm');
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'SysAdm');
  return join(XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'sysadm');
}
