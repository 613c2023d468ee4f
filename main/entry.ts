import { app, dialog } from 'electron';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expectEnvironment } from '../client/environment.js';
import { defaultHome } from '../client/profile.js';
import { errorMessage } from '../protocol/errors.js';
import { DESKTOP_ID } from './desktop-id.js';
import { serveIfHelper } from './helper-mode.js';
import { lacksLoginEnvironment, readLoginEnvironment } from './login-environment.js';
import { Notices } from './notices.js';
import { PreferenceStore } from './preferences.js';
import { wasStartedHidden } from './start-at-login.js';
import { installApplicationMenu } from './window/application-menu.js';
import { MainWindow } from './window/main-window.js';
import { lockDownSession, registerPageScheme, servePage } from './window/page.js';

function fail(error: unknown): void {
  console.error(error);
  dialog.showErrorBox('SysAdm cannot start', errorMessage(error));
  app.exit(1);
}

/** The window comes first, so that its renderer starts while the rest of main is loaded. */
function start(home: string): Promise<void> {
  const notices = new Notices();
  if (lacksLoginEnvironment(process.platform, process.env))
    expectEnvironment(
      readLoginEnvironment(process.env).catch((error: unknown) => {
        notices.add(errorMessage(error));
        return {};
      }),
    );
  const preferences = new PreferenceStore(app.getPath('userData'), (notice) => notices.add(notice));
  // An AppImage's launcher adds this by itself where user namespaces are refused.
  if (app.commandLine.hasSwitch('no-sandbox'))
    notices.add(
      "This window runs without Chromium's sandbox: SysAdm was started as root, or with --no-sandbox.",
    );
  const window = new MainWindow(preferences);
  const started = import('./desktop.js').then(({ startDesktop }) =>
    startDesktop(home, { window, preferences, notices }),
  );
  lockDownSession();
  servePage(started);
  if (!wasStartedHidden()) window.show();
  app.on('second-instance', (_event, argv) => wasStartedHidden(argv) || window.show());
  app.on('activate', () => window.show());
  // Listening is what keeps the app in the tray.
  app.on('window-all-closed', () => {});
  return started;
}

await serveIfHelper();

try {
  const home = defaultHome();
  // Electron's single-instance lock is in this folder, which makes it one instance for each profile.
  const userData = join(home, 'desktop');
  mkdirSync(userData, { recursive: true, mode: 0o700 });
  app.setPath('userData', userData);

  if (app.requestSingleInstanceLock()) {
    registerPageScheme();
    installApplicationMenu();
    // The fallback runtime does not take it from a checkout's package.json.
    if (process.platform === 'linux') app.setDesktopName(`${DESKTOP_ID}.desktop`);
    // Windows shows no notification from an app without this.
    if (process.platform === 'win32')
      app.setAppUserModelId(app.isPackaged ? 'org.sysadm.app' : process.execPath);
    // Not awaited: Electron holds back "ready" until this module has finished.
    app
      .whenReady()
      .then(() => start(home))
      .catch(fail);
  } else {
    console.error('SysAdm is already running on this profile; showing its window.');
    app.exit(0);
  }
} catch (error) {
  fail(error);
}
