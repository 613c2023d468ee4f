import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { findElectronRuntime, sandboxArguments } from '../../../build/electron-runtime.js';
import { scratchFolder } from '../../support/scratch.js';
import { copyCheckout, withoutNpmSettings } from './checkout.js';
import { startProgram, succeed } from './program.js';

/** Makes the .deb, and unpacks it under `root`. */
export async function unpackDeb() {
  const { kind } = await findElectronRuntime();
  const cwd = copyCheckout({ withDependencies: true });
  const env = { ...withoutNpmSettings(process.env), SYSADM_ELECTRON: kind };
  const made = await succeed(startProgram('npm', ['run', 'package', '--', '--quick'], { cwd, env }));
  const [deb, root] = [made.trim().split('\n').at(-1), scratchFolder()];
  await succeed(startProgram('dpkg-deb', ['--extract', deb, root]));
  return { kind, deb, root };
}

/** Playwright's own launcher needs --inspect, which the fuses forbid, so only the page is driven. */
export async function startPackagedApp(executable, session, env = {}) {
  const app = startProgram(
    executable,
    [...sandboxArguments(), '--disable-gpu', '--remote-debugging-port=0'],
    {
      env: { ...session.env, SYSADM_HOME: join(session.home, 'profile'), ...env },
    },
  );
  await expect.poll(() => app.output.stderr).toMatch(/DevTools listening on \S+\n/);
  const browser = await chromium.connectOverCDP(/DevTools listening on (\S+)/.exec(app.output.stderr)[1], {
    timeout: 60_000,
  });
  onTestFinished(() => browser.close());
  const [context] = browser.contexts();
  context.setDefaultTimeout(60_000);
  return {
    page: context.pages()[0] ?? (await context.waitForEvent('page')),
    async quit() {
      app.child.kill('SIGTERM');
      await expect.poll(() => app.child.exitCode).toBe(0);
    },
  };
}
