import { FuseV1Options, getCurrentFuseWire } from '@electron/fuses';
import { existsSync, readFileSync } from 'node:fs';
import { type } from 'node:os';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { findElectronRuntime, sandboxArguments } from '../../build/electron-runtime.js';
import { click, dialogOf, goTo, outputOf, run, startDesktop, submit } from '../desktop/support/desktop.js';
import { keychainSecrets } from '../desktop/support/outside.js';
import { scratchFolder } from '../support/scratch.js';
import { copyCheckout, withoutNpmSettings } from './support/checkout.js';
import { startProgram, succeed } from './support/program.js';

const tool = (program, ...args) => succeed(startProgram(program, args));

async function fusesOf(executable) {
  const wire = await getCurrentFuseWire(executable);
  return Object.fromEntries(
    Object.entries(wire).map(([index, state]) => [FuseV1Options[index], String.fromCharCode(state) === '1']),
  );
}

test.runIf(process.platform === 'linux')(
  'the app in the .deb is hardened, starts and runs a job',
  { timeout: 6 * 60_000 },
  async () => {
    const { kind } = await findElectronRuntime();
    const cwd = copyCheckout({ withDependencies: true });
    const env = { ...withoutNpmSettings(process.env), SYSADM_ELECTRON: kind };
    const made = await succeed(startProgram('npm', ['run', 'package', '--', '--quick'], { cwd, env }));
    const deb = made.trim().split('\n').at(-1);
    const root = scratchFolder();
    await tool('dpkg-deb', '--extract', deb, root);

    const isMarked = [
      (await tool('dpkg-deb', '--field', deb, 'Version')).includes('~fallback'),
      existsSync(join(root, 'opt/SysAdm/FALLBACK-RUNTIME.txt')),
    ];
    expect(isMarked).toEqual([kind === 'fallback', kind === 'fallback']);
    const entry = join(root, 'usr/share/applications/sysadm-desktop.desktop');
    expect(await tool('desktop-file-validate', '--no-hints', entry)).toBe('');
    const field = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(readFileSync(entry, 'utf8'))[1];
    expect(existsSync(join(root, `usr/share/icons/hicolor/256x256/apps/${field('Icon')}.png`))).toBe(true);
    const executable = join(root, 'opt/SysAdm', field('Exec'));
    expect(await fusesOf(executable)).toMatchObject({
      RunAsNode: false,
      EnableNodeOptionsEnvironmentVariable: false,
      EnableNodeCliInspectArguments: false,
      OnlyLoadAppFromAsar: true,
    });

    // Playwright's own launcher needs --inspect, which the fuses forbid, so only the page is driven.
    const { session } = await startDesktop();
    const app = startProgram(
      executable,
      [...sandboxArguments(), '--disable-gpu', '--remote-debugging-port=0'],
      {
        env: { ...session.env, SYSADM_HOME: join(session.home, 'profile') },
      },
    );
    await expect.poll(() => app.output.stderr).toMatch(/DevTools listening on \S+\n/);
    const browser = await chromium.connectOverCDP(/DevTools listening on (\S+)/.exec(app.output.stderr)[1], {
      timeout: 60_000,
    });
    onTestFinished(() => browser.close());
    const [context] = browser.contexts();
    context.setDefaultTimeout(60_000);
    const page = context.pages()[0] ?? (await context.waitForEvent('page'));
    await run(page, 'uname -s');
    await expect.poll(() => outputOf(page)).toBe(type());

    // Making a key shows that the keychain's native module came along.
    await goTo(page, 'Keys');
    await click(page, 'Create key');
    await dialogOf(page).getByLabel('Size').selectOption('2048');
    await submit(page, 'Create', { Name: 'packaged' });
    expect(await keychainSecrets(session)).toHaveLength(1);

    app.child.kill('SIGTERM');
    await expect.poll(() => app.child.exitCode).toBe(0);
  },
);
