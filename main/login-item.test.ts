import { expect, test } from 'vitest';
import { lastingCommand, loginItemProblem } from './login-item.js';

test('an AppImage is started by its file, unless the variables are those of another one', () => {
  const env = { APPIMAGE: '/home/me/SysAdm.AppImage', APPDIR: '/tmp/.mount_SysAdm1' };
  const command = (execPath) => lastingCommand({ execPath, env });
  expect(command('/tmp/.mount_SysAdm1/sysadm-desktop')).toEqual([env.APPIMAGE]);
  for (const other of ['/opt/SysAdm/sysadm-desktop', '/tmp/.mount_SysAdm12/sysadm-desktop'])
    expect(command(other)).toEqual([other]);
});

test('a login item that the system holds back is explained', () => {
  const on = { openAtLogin: true, launchItems: [{ enabled: false }], status: 'enabled' };
  expect(loginItemProblem(on, 'darwin')).toBeUndefined();
  expect(loginItemProblem({ status: 'requires-approval' }, 'darwin')).toContain('Login Items');
  expect(loginItemProblem({ status: 'not-found' }, 'darwin')).toContain('signed');
  expect(loginItemProblem(on, 'win32')).toContain('Startup');
  for (const launchItems of [[{ enabled: true }], []])
    expect(loginItemProblem({ ...on, launchItems }, 'win32')).toBeUndefined();
});
