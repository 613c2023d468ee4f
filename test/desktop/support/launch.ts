/** Starts the built app in real Electron, under Playwright. Free of Vitest, for the benchmark. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { _electron, type ElectronApplication, type Page } from 'playwright-core';
import { projectRoot } from '../../../build/bundles.js';
import { findElectronRuntime } from '../../../build/electron-runtime.js';
import { sandboxHelperOf, sandboxProblem } from '../../../build/setup/sandbox.js';
import { formatArgv } from '../../../protocol/shell-words.js';
import { runsAsOrdinaryAccount } from './account.js';
import { startDesktopSession, type DesktopSession, type SessionOptions } from './session.js';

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

/** A desktop in which the app runs as its users run it: as an ordinary account, in Chromium's sandbox. */
export async function startAppSession(options: SessionOptions = {}): Promise<DesktopSession> {
  const runtime = await findElectronRuntime();
  const problem = sandboxProblem(runtime);
  if (problem) throw new Error(problem);
  const session = await startDesktopSession({
    ...options,
    appFolders: [runtime.folder, ...(options.appFolders ?? [])],
  });
  const [enter, ...args] = session.account.rootPrefix;
  // For systems that refuse the account namespaces. Elsewhere Chromium leaves its helper alone.
  const helper = sandboxHelperOf(runtime);
  if (enter) execFileSync(enter, [...args, 'mount', '--bind', session.account.setuidCopy(helper), helper]);
  return session;
}

/** Whatever a test has put into the session's home becomes the account's. */
export async function appCommand(
  session: DesktopSession,
  options: LaunchOptions = {},
): Promise<{ executablePath: string; args: string[]; env: Record<string, string> }> {
  const { profile = join(session.home, 'profile'), env, args = [], folder = projectRoot } = options;
  // Playwright puts its own arguments first, so the way into the account has to be a program.
  const executablePath = join(session.home, 'electron');
  const words = [...session.account.prefix, (await findElectronRuntime()).executable];
  writeFileSync(executablePath, `#!/bin/sh\nexec ${formatArgv(words)} "$@"\n`, { mode: 0o755 });
  session.account.give(session.home);
  return {
    executablePath,
    args: [
      folder,
      ...(runsAsOrdinaryAccount ? [] : ['--no-sandbox']),
      ...(session.env.WAYLAND_DISPLAY ? ['--ozone-platform=wayland'] : []),
      // The screen has no GPU, and Chromium's stand-in for one takes both cores.
      '--disable-gpu',
      ...args,
    ],
    env: { ...session.env, SYSADM_HOME: profile, ...env },
  };
}

export async function launchApp(
  session: DesktopSession,
  options: LaunchOptions = {},
): Promise<ElectronApplication> {
  const app = await _electron.launch({
    ...(await appCommand(session, options)),
    // Or Playwright adds --no-sandbox.
    chromiumSandbox: true,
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
