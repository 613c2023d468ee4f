import { spawnSync } from 'node:child_process';
import { bundleAll, projectRoot } from '../bundles.js';
import { announceRuntime, findElectronRuntime, sandboxArguments } from '../electron-runtime.js';
import { runAttached } from './child.js';
import { sandboxProblem } from './sandbox.js';
import { ensureSystemPackages } from './system-packages.js';

function hasDisplay(args: string[]): boolean {
  if (process.platform === 'darwin' || process.platform === 'win32') return true;
  const namesOne = args.some((argument) => /^--(display=|ozone-platform=headless|headless)/.test(argument));
  return namesOne || Boolean(process.env.DISPLAY || process.env.WAYLAND_DISPLAY);
}

/** Left to itself, Electron 33 looks for X11 alone. */
function displayArguments(args: string[]): string[] {
  const isChosen = args.some((argument) => /^--(display|ozone-platform|headless)/.test(argument));
  const isWaylandOnly = process.platform === 'linux' && process.env.WAYLAND_DISPLAY && !process.env.DISPLAY;
  return isWaylandOnly && !isChosen ? ['--ozone-platform=wayland'] : [];
}

/** At login nobody sees what is printed. */
function notifyOfFailure(): void {
  const service = 'org.freedesktop.Notifications';
  const call = [
    'call',
    '--session',
    '-d',
    service,
    '-o',
    '/org/freedesktop/Notifications',
    '-m',
    `${service}.Notify`,
  ];
  const text = ['SysAdm did not start', 'Run npm start in its folder to see why, and what mends it.'];
  spawnSync('gdbus', [...call, 'SysAdm', '0', '""', ...text, '[]', '{}', '0']);
}

function appEnvironment(): NodeJS.ProcessEnv {
  // Set in an editor's terminal, where it would turn Electron into plain Node.
  const { ELECTRON_RUN_AS_NODE, ...env } = process.env;
  // Jobs inherit the rest, and must not take this checkout's npm settings for their own.
  const kept = Object.entries(env).filter(([name]) => !/^(npm_|INIT_CWD$)/.test(name));
  // So that starting at login can come this way too, and find the runtime anew.
  return { ...Object.fromEntries(kept), SYSADM_CHECKOUT_NODE: process.execPath };
}

async function start(args: string[]): Promise<number> {
  if (!hasDisplay(args)) {
    console.error('There is no display, so the window cannot open. To run a job from the command line:');
    console.error('npm run sysadm -- run -- uname -a');
    return 1;
  }
  // Some are only for notifications or the keychain, so the app is worth trying without them.
  ensureSystemPackages(['run']);
  const runtime = await findElectronRuntime();
  announceRuntime(runtime);
  const switches = [...sandboxArguments(), ...displayArguments(args), ...args];
  if (switches.includes('--no-sandbox') || process.env.ELECTRON_DISABLE_SANDBOX !== undefined) {
    console.error(`Chromium's sandbox is off${process.getuid?.() === 0 ? ': it cannot run as root' : ''}.`);
  } else {
    const problem = sandboxProblem(runtime);
    if (problem) throw new Error(problem);
  }
  await bundleAll();
  return runAttached(runtime.executable, [projectRoot, ...switches], { env: appEnvironment() });
}

export function main(args: string[]): Promise<number> {
  return start(args).catch((error: unknown) => {
    if (process.platform === 'linux' && args.includes('--hidden')) notifyOfFailure();
    throw error;
  });
}
