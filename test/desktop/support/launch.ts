/** Starts the built app in real Electron, under Playwright. Free of Vitest, for the benchmark. */
import { join } from 'node:path';
import { _electron, type ElectronApplication, type Page } from 'playwright-core';
import { projectRoot } from '../../../build/bundles.js';
import { findElectronRuntime, sandboxArguments } from '../../../build/electron-runtime.js';
import type { DesktopSession } from './session.js';

/** It only catches hangs. */
const PATIENCE_MS = 60_000;

export interface LaunchOptions {
  /** By default a folder in the session's home. */
  profile?: string;
  env?: Record<string, string>;
  args?: string[];
  /** Another app's folder. */
  folder?: string;
}

export async function appCommand(
  session: DesktopSession,
  options: LaunchOptions = {},
): Promise<{ executablePath: string; args: string[]; env: Record<string, string> }> {
  const { profile = join(session.home, 'profile'), env, args = [], folder = projectRoot } = options;
  return {
    executablePath: (await findElectronRuntime()).executable,
    // Xvfb has no GPU, and Chromium's stand-in for one takes both cores.
    args: [folder, ...sandboxArguments(), '--disable-gpu', ...args],
    env: { ...session.env, SYSADM_HOME: profile, ...env },
  };
}

export async function launchApp(
  session: DesktopSession,
  options: LaunchOptions = {},
): Promise<ElectronApplication> {
  const app = await _electron.launch({
    ...(await appCommand(session, options)),
    colorScheme: null,
    timeout: PATIENCE_MS,
  });
  app.context().setDefaultTimeout(PATIENCE_MS);
  return app;
}

/** The open window, or the next one, once it has drawn. */
export async function windowOf(app: ElectronApplication): Promise<Page> {
  const page =
    app.windows().find((open) => !open.isClosed()) ??
    (await app.waitForEvent('window', { timeout: PATIENCE_MS }));
  await page.getByRole('navigation', { name: 'Screens' }).waitFor();
  return page;
}

/** Ends it as the system does at logout, which asks no questions. */
export async function stopApp(app: ElectronApplication): Promise<void> {
  const closed = app.waitForEvent('close', { timeout: PATIENCE_MS });
  app.process().kill('SIGTERM');
  await closed;
}
