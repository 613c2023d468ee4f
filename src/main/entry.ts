import { app, dialog } from 'electron';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { defaultHome } from '../client/profile.js';
import { errorMessage } from '../protocol/errors.js';
import { startDesktop } from './desktop.js';
import { installApplicationMenu } from './window/application-menu.js';
import { registerPageScheme } from './window/page.js';

function fail(error: unknown): void {
  console.error(error);
  dialog.showErrorBox('SysAdm cannot start', errorMessage(error));
  app.exit(1);
}

try {
  const home = defaultHome();
  // Electron's single-instance lock is in this folder, which makes it one instance for each profile.
  const userData = join(home, 'desktop');
  mkdirSync(userData, { recursive: true, mode: 0o700 });
  app.setPath('userData', userData);

  if (app.requestSingleInstanceLock()) {
    registerPageScheme();
    installApplicationMenu();
    // Windows shows no notification from an app without this.
    if (process.platform === 'win32')
      app.setAppUserModelId(app.isPackaged ? 'org.sysadm.app' : process.execPath);
    // Not awaited: Electron holds back "ready" until this module has finished.
    app
      .whenReady()
      .then(() => startDesktop(home))
      .catch(fail);
  } else {
    console.error('SysAdm is already running on this profile; showing its window.');
    app.exit(0);
  }
} catch (error) {
  fail(error);
}
