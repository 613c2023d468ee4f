import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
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
import { appCommand, stopApp, windowOf } from './support/launch.js';
import { addMachines, sysadm } from './support/machines.js';

test("notifications follow the settings, show others' jobs on request, and are plain text", async () => {
  const { open, session, notifications, tray, gate } = await startDesktop();
  await addMachines(session, [{ name: 'web' }]);
  const { page } = await open();
  const bodies = async () => (await notifications.all()).map(({ body }) => body);
  const detach = (line) => sysadm(session, 'run', '--detach', '--shell', '--', line);
  const startAsAnother = (id) =>
    sysadm(
      session,
      'call',
      'rpc/dispatcher',
      JSON.stringify({ action: 'run', [id]: `false ${id}` }),
      '--on',
      'web',
    );

  await goTo(page, 'Settings');
  await page.getByLabel('When a run ends').selectOption('failure');
  await expectAccessible(page);
  await detach('true');
  await startAsAnother('unheard');
  await page.getByRole('button', { name: /^failed false unheard/ }).waitFor();
  await detach(`printf '\\33[1m\\74b>x \\46 y'; false`);
  await expect.poll(bodies).toEqual([expect.stringMatching(/\n&lt;b&gt;x &amp; y$/)]);

  await notifications.clear();
  await page.getByLabel('Also for jobs that others start').click();
  await startAsAnother('heard');
  await expect.poll(bodies).toEqual([expect.stringContaining('ran: false heard')]);

  const { wait, release } = gate();
  await detach(`${wait}; false`);
  await page.close();
  release();
  await expect.poll(tray.tooltip).toBe('SysAdm: a run failed');
  await tray.click('Open SysAdm');
  await expect.poll(tray.tooltip).toBe('SysAdm: idle');
});

test('a notification that the system does not show is kept in the tray and the window, through a restart', async () => {
  const { launch, session, tray } = await startDesktop({ notifications: false });
  const first = await launch({ args: ['--hidden'] });
  await expect.poll(tray.tooltip).toBe('SysAdm: idle');
  for (const [word, shown] of [
    ['one', '1 notification'],
    ['two', '2 notifications'],
  ]) {
    await sysadm(session, 'run', '--detach', '--', 'echo', word);
    await expect.poll(tray.tooltip).toBe(`SysAdm: ${shown} not shown`);
  }
  await stopApp(first);

  const app = await launch({ args: ['--hidden'] });
  await expect.poll(tray.tooltip).toBe('SysAdm: 2 notifications not shown');
  await tray.click((await tray.labels()).find((label) => label.startsWith('This computer: succeeded')));
  const page = await windowOf(app);
  await expect.poll(() => outputOf(page)).toBe('two');
  await see(page.getByRole('alert'), /did not show 1 notification\. .*notification service/);
  await expectAccessible(page);
  await click(page, /^This computer: succeeded.* echo one$/);
  await expect.poll(() => outputOf(page)).toBe('one');
  await expect.poll(tray.tooltip).toBe('SysAdm: idle');

  // Nor does a fault in main open a box that would stop it.
  await app.evaluate(() => void setTimeout(() => null.fault));
  await see(page, 'Something unexpected went wrong');
  const log = join(session.home, 'profile', 'client.log');
  expect(readFileSync(log, 'utf8')).toContain('] app: An unexpected error: TypeError');
  // Or it would count against this test.
  writeFileSync(log, '');
});

test('quitting asks while a local job runs, and a job that ends meanwhile elsewhere is told of once', async () => {
  const { open, launch, session, notifications, tray, gate } = await startDesktop();
  await addMachines(session, [{ name: 'web' }]);
  const { app, page } = await open();
  const [remote, local] = [gate('remote'), gate('local')];
  for (const [target, { wait }] of [
    ['web', remote],
    ['This computer', local],
  ] as const) {
    await chooseTargets(page, target);
    await run(page, `echo ${target}; ${wait}`);
    await expect.poll(() => outputOf(page)).toBe(target);
  }
  // The system's message box cannot be driven, so the first question is declined and the second accepted.
  await app.evaluate(({ dialog }) => {
    globalThis.asked = [];
    dialog.showMessageBox = async ({ message }) => ({ response: globalThis.asked.push(message) - 1 });
  });
  await expect.poll(tray.tooltip).toBe('SysAdm: 2 running');
  await tray.click('Quit');
  await expect
    .poll(() => app.evaluate(() => globalThis.asked))
    .toEqual(['Quit and stop 1 job on this computer?']);
  await Promise.all([app.waitForEvent('close'), tray.click('Quit').catch(() => {})]);

  remote.release();
  const hidden = await launch({ args: ['--hidden'] });
  const expected = [
    expect.stringMatching(/^This computer: interrupted/),
    expect.stringMatching(/^web: succeeded/),
  ];
  await expect.poll(async () => (await notifications.titles()).sort()).toEqual(expected);
  expect(hidden.windows()).toEqual([]);
  await stopApp(hidden);

  await launch({ args: ['--hidden'] });
  await sysadm(session, 'run', '--detach', '--', 'false');
  await expect
    .poll(async () => (await notifications.titles()).slice(2))
    .toEqual([expect.stringMatching(/failed/)]);
});

test('with no tray host, starting it again shows the window; damaged settings are kept', async () => {
  const { open, session } = await startDesktop({ tray: false });
  const folder = join(session.home, 'profile', 'desktop');
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(join(folder, 'preferences.json'), '\0\0\0');
  const { app, page } = await open();
  await see(page, 'The settings file could not be read');
  const kept = readdirSync(folder).find((name) => name.startsWith('preferences.json.damaged'));
  expect(readFileSync(join(folder, kept), 'utf8')).toBe('\0\0\0');

  await goTo(page, 'Settings');
  await fill(page, { 'Ask before running on this many machines or more': '9' });
  await expect
    .poll(() => JSON.parse(readFileSync(join(folder, 'preferences.json'), 'utf8')).confirmFrom)
    .toBe(9);
  const autostart = join(session.home, '.config', 'autostart', 'sysadm.desktop');
  await page.getByLabel('Start in the tray at login').click();
  await expect.poll(() => existsSync(autostart) && readFileSync(autostart, 'utf8')).toContain('"--hidden"');

  await page.close();
  const { executablePath, args, env } = await appCommand(session);
  expect((await promisify(execFile)(executablePath, args, { env })).stderr).toContain('already running');
  await see(await windowOf(app), 'Output appears here');
});

test('with no keychain a passphrase guards the keys', async () => {
  const { open } = await startDesktop({ keychain: false, tray: false });
  async function startCreating(page, name) {
    await goTo(page, 'Keys');
    await click(page, 'Create key');
    await dialogOf(page).getByLabel('Size').selectOption('2048');
    await fill(dialogOf(page), { Name: name });
    await click(page, 'Create');
  }
  const first = await open();
  await startCreating(first.page, 'mine');
  await see(first.page, 'No system keychain is available');
  await submit(first.page, 'Set passphrase', {
    Passphrase: 'open sesame',
    'Passphrase again': 'open sesame',
  });
  await first.page.getByRole('button', { name: 'More for mine' }).waitFor();
  await stopApp(first.app);

  const { page } = await open();
  await startCreating(page, 'another');
  await fill(page, { Passphrase: 'wrong' });
  await click(dialogOf(page), 'Unlock');
  await see(page, 'That is not the passphrase');
  await submit(page, 'Unlock', { Passphrase: 'open sesame' });
  await page.getByRole('button', { name: 'More for another' }).waitFor();
});

test('a keychain that gives nothing is offered a retry, and no new key is made', async () => {
  const { open, session } = await startDesktop({ tray: false });
  await addMachines(session, [{ name: 'web' }]);
  const found = await session.run('sh', '-c', 'secret-tool search service SysAdm 2>&1');
  const [account, secret] = ['attribute.account', 'secret'].map(
    (name) => new RegExp(`^${name} = (.*)$`, 'm').exec(found)[1],
  );
  await session.run('secret-tool', 'clear', 'service', 'SysAdm');
  const { page } = await open();
  await click(page, 'Unlock…');
  await click(page, 'Try again');
  await see(dialogOf(page).getByRole('alert'), 'did not give the secret');

  const store =
    'printf %s "$1" | secret-tool store --label SysAdm service SysAdm account "$0" xdg:schema org.freedesktop.Secret.Generic';
  await session.run('sh', '-c', store, account, secret);
  await submit(page, 'Try again');
  await goTo(page, 'Machines');
  await see(page, '2 of 2 online');
});
