import { createPrivateKey } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { goTo, see, startDesktop } from '../desktop/support/desktop.js';
import { stopApp } from '../desktop/support/launch.js';
import { startProgram, succeed } from '../install/support/program.js';
import { testKey } from '../support/profile.js';
import { describeEachRelease, today } from './support/versions.js';

/** Each is the opposite of its default. */
const SWITCHES = {
  'Also for jobs that others start': true,
  'When a machine stays down for two minutes': false,
  'When a disk is 90% full': false,
};
const FIELDS = { notify: 'When a run ends', confirmFrom: 'Ask before running on this many machines or more' };

describeEachRelease((release) => {
  test("its app's preferences, and the key that it put under the keychain, open today", async () => {
    const { session, open } = await startDesktop({ tray: false, appFolders: [release.root] });
    const env = { ...session.env, SYSADM_HOME: join(session.home, 'profile') };
    const sysadm = ({ dist }, ...args) =>
      succeed(
        startProgram(...session.command(process.execPath, join(dist, 'sysadm.cjs'), ...args), {
          env,
          input: 'secret',
        }),
      );
    const stored = () => JSON.parse(readFileSync(join(env.SYSADM_HOME, 'desktop/preferences.json'), 'utf8'));
    const keyFile = join(session.home, 'key.pem');
    writeFileSync(keyFile, testKey().privateKey);
    await sysadm(release, 'key', 'import', keyFile, '--name', 'from-the-release');

    const old = await open({ folder: release.root });
    await goTo(old.page, 'Settings');
    await old.page.getByLabel(FIELDS.notify).selectOption('failure');
    for (const label of Object.keys(SWITCHES)) await old.page.getByLabel(label).click();
    await old.page.getByLabel(FIELDS.confirmFrom).fill('17');
    await expect.poll(stored).toMatchObject({ confirmFrom: 17 });
    await old.app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].setSize(1000, 600));
    await expect.poll(() => old.page.evaluate('outerWidth')).toBe(1000);
    await old.app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].close());
    await expect.poll(stored).toMatchObject({ windowSize: { width: 1000, height: 600 } });
    await stopApp(old.app);

    const { app, page } = await open();
    await goTo(page, 'Settings');
    expect(await page.getByLabel(FIELDS.notify).inputValue()).toBe('failure');
    expect(await page.getByLabel(FIELDS.confirmFrom).inputValue()).toBe('17');
    for (const [label, isOn] of Object.entries(SWITCHES))
      expect(await page.getByLabel(label).isChecked(), label).toBe(isOn);
    expect(await app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].getSize())).toEqual([
      1000, 600,
    ]);
    await goTo(page, 'Keys');
    await see(page, 'from-the-release');
    const key = createPrivateKey({
      key: await sysadm(today, 'key', 'export', '--password-stdin'),
      passphrase: 'secret',
    });
    expect(key.export({ type: 'pkcs8', format: 'pem' })).toBe(testKey().privateKey);
  });
});
