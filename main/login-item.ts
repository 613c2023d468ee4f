/** What differs by system and by kind of installation about starting at login. */
import type { LoginItemSettings } from 'electron';
import { join } from 'node:path/posix';

export interface Installation {
  execPath: string;
  /** The folder of a checkout, if the app is not packaged. */
  checkout: string | undefined;
  /** The Node that ran `npm start`. */
  node: string | undefined;
  env: NodeJS.ProcessEnv;
}

/** The words that start this app on Linux, and will still do so after it has quit. */
export function lastingCommand({ execPath, checkout, node, env }: Installation): string[] {
  if (checkout && node) return [node, join(checkout, 'build', 'bootstrap.mjs'), 'start'];
  if (checkout) return [execPath, checkout];
  // An AppImage runs from a temporary mount. The variables may also be those of another one, which started us.
  const { APPIMAGE, APPDIR } = env;
  return [APPIMAGE && APPDIR && execPath.startsWith(join(APPDIR, '/')) ? APPIMAGE : execPath];
}

type Settings = Pick<LoginItemSettings, 'openAtLogin' | 'launchItems' | 'status'>;

/** Windows keeps an item that Task Manager has turned off. `executableWillLaunchAtLogin` fails on a path with a space. */
export function willOpenAtLogin(settings: Settings, platform: NodeJS.Platform): boolean {
  return (
    settings.openAtLogin && (platform !== 'win32' || settings.launchItems.every(({ enabled }) => enabled))
  );
}

/** Electron says nothing when the system does not take a login item. */
export function loginItemProblem(settings: Settings, platform: NodeJS.Platform): string | undefined {
  if (willOpenAtLogin(settings, platform)) return undefined;
  if (platform === 'win32')
    return 'Windows did not take the login item. Look under Settings › Apps › Startup.';
  return settings.status === 'requires-approval'
    ? 'macOS wants your approval: turn SysAdm on under System Settings › General › Login Items.'
    : 'macOS did not take the login item. It needs a signed app, in the Applications folder.';
}
