import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { canMakeNamespaces, passwordOf } from '../support/accounts.js';
import { filesHolding } from '../support/secrets.js';
import { breakBothWays, createSudoers } from '../support/sudo-machines.js';
import {
  chooseTargets,
  click,
  dialogOf,
  expectAccessible,
  goTo,
  outputOf,
  rowOf,
  run,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';
import { stopApp } from './support/launch.js';
import { importMachines, publicKeyFile } from './support/machines.js';

const asRoot = test.skipIf(!canMakeNamespaces);
const PASSWORD = passwordOf('admin1');

async function setUp(names) {
  const [desktop, sudoers] = await Promise.all([startDesktop({ tray: false }), createSudoers(['admin1'])]);
  const publicKey = readFileSync(await publicKeyFile(desktop.session));
  const machines = await Promise.all(
    names.map((name) => sudoers.startMachine('admin1', { name, publicKey })),
  );
  await importMachines(desktop.session, machines);
  const traces = (text) =>
    filesHolding(text, desktop.session.home, ...machines.map(({ server }) => server.dataDir));
  return { ...desktop, sudoers, machines, traces };
}

asRoot(
  'vi, top and sudo in the window go on through a cut link, a restarted server and a restarted app (needs root)',
  async () => {
    const {
      open,
      sudoers,
      traces,
      machines: [{ proxy, server, home }],
    } = await setUp(['box']);
    let { app, page, clipboard } = await open();
    const shows = (text) => expect.poll(() => outputOf(page)).toMatch(text);
    const type = (text) => page.keyboard.type(text);
    const interrupt = (stillShown) =>
      breakBothWays(
        { proxy, server },
        () => see(page, 'Out of touch. What you type is dropped').then(() => type('unheard\n')),
        () =>
          page
            .getByText('Out of touch.')
            .waitFor({ state: 'hidden' })
            .then(() => shows(stillShown)),
      );
    await goTo(page, 'Machines');
    await see(rowOf(page, 'box'), 'Runs as admin1');
    await click(rowOf(page, 'box'), /^box/);
    await click(page, 'Open terminal');
    await shows(/^\$$/m);

    await type('vi note\n');
    await shows(/^~/m);
    await type('ibefore');
    await shows('before');
    await interrupt('before');
    await stopApp(app);
    ({ app, page, clipboard } = await open());
    await goTo(page, /^Terminals/);
    await shows('before');
    await app.evaluate(({ clipboard }) => clipboard.writeText(' pasted é'));
    await page.keyboard.press('Control+Shift+V');
    await shows('pasted é');
    await page.keyboard.press('Escape');
    await type(':wq\n');
    await shows('$ vi note');
    expect(readFileSync(join(home, 'note'), 'utf8')).toBe('before pasted é\n');

    await type('top -d 0.2\n');
    await shows('COMMAND');
    await interrupt('COMMAND');
    await expectAccessible(page);
    await page.keyboard.press('Control+C');
    await shows(/^\$$/m);

    await type('clear; sudo id -un\n');
    await shows('password for admin1:');
    await interrupt('password for admin1:');
    await type(`${PASSWORD}\n`);
    await shows(/^root\s+\$$/m);
    await page
      .locator('.xterm-rows')
      .getByText('root')
      .dblclick({ force: true, position: { x: 8, y: 6 } });
    await page.keyboard.press('Control+Shift+C');
    await expect.poll(clipboard).toBe('root');

    await app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].setContentSize(900, 560));
    await type('clear; while sleep 0.05; do printf "\\r$(stty size) "; done\n');
    await expect
      .poll(async () => parseInt(await outputOf(page)) - (await page.locator('.xterm-rows > div').count()))
      .toBe(0);

    await click(page, 'Open a terminal…');
    await submit(page, 'Open');
    await page.locator('.shell-tab').nth(1).waitFor();
    await shows(/[$#]$/);
    await type('exit\n');
    await page.locator('.shell-tab').nth(1).waitFor({ state: 'detached' });
    await click(page, 'Close the terminal on box');
    await submit(page, 'Close terminal');
    await see(page, 'No terminal is open');
    expect([sudoers.failures(), traces(PASSWORD), traces('vi note'), traces('unheard')]).toEqual([
      [],
      [],
      [],
      [],
    ]);
  },
);

asRoot(
  'a typed sudo is offered root, one password serves the run, and a prompt is told and answered (needs root)',
  async () => {
    const { open, notifications, sudoers, traces } = await setUp(['web1', 'web2']);
    const { page } = await open();
    await chooseTargets(page, 'web1', 'web2');
    await run(page, 'sudo id -un');
    await see(page, '2 failed');
    await expectAccessible(page);
    const failures = sudoers.failures().length;
    await click(page, 'Run as root');
    await see(dialogOf(page), '[sudo] password for admin1:');
    await expectAccessible(page);
    await submit(page, 'Continue', { Password: 'slip' });
    await see(dialogOf(page), 'did not accept that');
    await submit(page, 'Continue', { Password: PASSWORD });
    await see(page, '2 succeeded');
    await expect.poll(() => outputOf(page)).toBe('root');
    expect(sudoers.failures().length - failures).toBe(1);

    await run(page, 'stty size');
    await click(page, 'Run in a terminal');
    await expect.poll(() => outputOf(page)).toMatch(/^\d+ \d+$/);

    await page.getByRole('switch', { name: 'In a terminal' }).check();
    await notifications.clear();
    await run(page, 'stty -echo; printf "Passphrase: "; read -r line; echo "$line" | wc -c');
    await see(page.getByRole('main'), '2 running');
    await goTo(page, 'History');
    await expect.poll(notifications.count).toBe(1);
    await notifications.click();
    await see(page, 'Answer all 2 with this prompt');
    expect(await notifications.titles()).toEqual([expect.stringMatching(/web\d: waiting for an answer/)]);
    await page.locator('.answer-bar input[type=password]:focus').fill('open sesame');
    await expectAccessible(page);
    await click(page, 'Answer all 2 with this prompt');
    await see(page, '2 succeeded');
    await expect.poll(() => outputOf(page)).toBe('Passphrase: 12');
    expect([traces(PASSWORD), traces('open sesame')]).toEqual([[], []]);
  },
);
