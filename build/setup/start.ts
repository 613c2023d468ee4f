import { bundleAll, projectRoot } from '../bundles.js';
import { announceRuntime, findElectronRuntime, sandboxArguments } from '../electron-runtime.js';
import { runAttached } from './child.js';
import { ensureSystemPackages } from './system-packages.js';

function hasDisplay(args: string[]): boolean {
  if (process.platform === 'darwin' || process.platform === 'win32') return true;
  const namesOne = args.some((argument) => /^--(display=|ozone-platform=headless|headless)/.test(argument));
  return namesOne || Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
}

function appEnvironment(): NodeJS.ProcessEnv {
  // Set in an editor's terminal, where it would turn Electron into plain Node.
  const { ELECTRON_RUN_AS_NODE, ...env } = process.env;
  // Jobs inherit the rest, and must not take this checkout's npm settings for their own.
  return Object.fromEntries(Object.entries(env).filter(([name]) => !/^(npm_|INIT_CWD$)/.test(name)));
}

export async function main(args: string[]): Promise<number> {
  if (!hasDisplay(args)) {
    console.error('There is no display, so the window cannot open. To run a job from the command line:');
    console.error('npm run sysadm -- run -- uname -a');
    return 1;
  }
  // Some are only for notifications or the keychain, so the app is worth trying without them.
  ensureSystemPackages(['run']);
  const [runtime] = await Promise.all([findElectronRuntime(), bundleAll()]);
  announceRuntime(runtime);
  const env = appEnvironment();
  return runAttached(runtime.executable, [projectRoot, ...sandboxArguments(), ...args], { env });
}
