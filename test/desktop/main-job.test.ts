import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { desktopName } from '../../package.json';
import { canMakeNamespaces, createAccounts, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { runsAsOrdinaryAccount } from './support/account.js';
import {
  chooseTargets,
  click,
  dialogOf,
  expectAccessible,
  fill,
  goTo,
  outputOf,
  run,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';
import { stopApp, windowOf } from './support/launch.js';
import { confinementOf, keychainSecrets, SANDBOXED, windowIdIn } from './support/outside.js';

function everythingIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  return Buffer.concat(files.map(({ parentPath, name }) => readFileSync(join(parentPath, name))));
}

test.for(['X11', 'Wayland'])(
  'under %s a command runs on this computer, and with the window closed its end is a notification that opens it',
  async (system, { skip }) => {
    skip(system === 'Wayland' && !runsAsOrdinaryAccount, 'sway does not run as root');
    const { open, session, gate, notifications, tray } = await startDesktop({
      wayland: system === 'Wayland',
    });
    const { app, page } = await open();
    await page.locator('.chip', { hasText: 'This computer' }).getByRole('img', { name: 'Online' }).waitFor();
    await expect.poll(tray.count).toBe(1);
    // By which a dock finds its entry, and so its icon.
    await expect.poll(async () => `${await windowIdIn(session)}.desktop`).toBe(desktopName);

    await expect
      .poll(() => app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].isFocused()))
      .toBe(true);
    if (runsAsOrdinaryAccount) {
      const renderer = await app.evaluate(
        ({ app }) => app.getAppMetrics().find(({ type }) => type === 'Tab').pid,
      );
      expect(confinementOf(renderer)).toEqual(SANDBOXED);
    }
    const watched = gate('watched');
    // None of the sandbox may fall on jobs, or sudo would not work on this computer.
    await run(page, `echo hello $(grep NoNewPrivs /proc/self/status); ${watched.wait}; exit 3`);
    const ours = /^NoNewPrivs:\s+(\d)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1];
    await expect.poll(() => outputOf(page)).toBe(`hello NoNewPrivs: ${ours}`);
    watched.release();
    await see(page, 'Failed (exit 3)');

    const { wait, release } = gate();
    await run(page, `echo started; ${wait}; echo all done`);
    await expect.poll(() => outputOf(page)).toBe('started');
    await page.close();
    await expect.poll(tray.tooltip).toBe('SysAdm: 1 running');
    release();
    await expect.poll(notifications.count).toBe(1);
    await notifications.click();
    const reopened = await windowOf(app);
    await expect.poll(() => outputOf(reopened)).toBe('started\nall done');
    await see(reopened, 'Succeeded (exit 0)');
    // The run that was watched to its end is not among them.
    expect(await notifications.all()).toMatchObject([
      {
        title: expect.stringMatching(/^This computer: succeeded in [\d.]+ m?s$/),
        body: expect.stringMatching(/\nall done$/),
      },
    ]);
  },
);

test.skipIf(!canMakeNamespaces)(
  'two machines are added by password, and log in by key after both ends restart (needs root, for accounts)',
  async () => {
    const { prefix } = await createAccounts({ admin1: 'sudo' });
    const servers = await Promise.all(
      ['one', 'two'].map(async (name) => ({
        name,
        daemon: await startDaemon({ prefix, env: { NAME: name } }),
      })),
    );
    const { open, session, notifications, gate } = await startDesktop();
    const first = await open();
    expect(await keychainSecrets(session)).toEqual([]);

    await goTo(first.page, 'Machines');
    for (const { name, daemon } of servers) {
      const { page } = first;
      await click(page, 'Add machine');
      await click(page, 'Connect to a server');
      await fill(page, { Address: daemon.address, Name: name });
      await click(page, 'Continue');
      await see(dialogOf(page), daemon.fingerprint);
      if (name === 'one') {
        await fill(page, { User: 'admin1', Password: 'wrong' });
        await click(page, 'Trust and add');
        await see(dialogOf(page).getByRole('alert'), 'did not accept the password');
        await expectAccessible(page);
      }
      await submit(page, 'Trust and add', { User: 'admin1', Password: passwordOf('admin1') });
    }
    await see(first.page, '3 of 3 online');
    await stopApp(first.app);

    const secrets = await keychainSecrets(session);
    expect(secrets).toEqual([expect.stringMatching(/^\S{40,64}$/)]);
    const stored = everythingIn(join(session.home, 'profile'));
    expect([secrets[0], passwordOf('admin1')].filter((secret) => stored.includes(secret))).toEqual([]);

    await Promise.all(servers.map(({ daemon }) => daemon.restart()));
    const { page } = await open();
    await chooseTargets(page, 'one', 'two');
    const { wait, release } = gate();
    await run(page, `echo "$NAME"; ${wait}`);
    await see(page, '2 running');
    await page.getByRole('option', { name: 'two' }).click();
    await expect.poll(() => outputOf(page)).toBe('two');
    await page.close();
    release();
    await expect.poll(notifications.titles).toEqual([expect.stringMatching(/^one, two: 2 succeeded in /)]);
  },
);
