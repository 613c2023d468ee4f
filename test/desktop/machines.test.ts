import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  chooseFromMenu,
  chooseTargets,
  click,
  dialogOf,
  expectAccessible,
  fill,
  goTo,
  outputOf,
  rowOf,
  run,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';
import { addMachines, publicKeyFile, startListener, sysadm } from './support/machines.js';

const openTab = (page, name) => page.getByRole('tab', { name }).click();

test("the list, a machine's page, and a key that changes", async () => {
  const { open, session, tray } = await startDesktop();
  const [web] = await addMachines(session, [{ name: 'web', tags: ['front'] }, { name: 'db' }]);
  const { page } = await open();
  await page.keyboard.press('Control+2');
  await see(page, '3 of 3 online');
  await see(rowOf(page, 'db'), /\d+%/);
  await expectAccessible(page);
  await page.getByLabel('Group').selectOption('tag:front');
  expect(await page.getByRole('row').count()).toBe(2);
  await fill(page, { 'Search machines': 'db' });
  await click(page, 'Show all machines');

  await sysadm(session, 'run', '--on', 'web', '--detach', '--', 'sleep', '600');
  await click(page, 'web');
  for (const text of [/^Kernel$/, 'rpc/dispatcher', web.fingerprint, /127\.0\.0\.1 ·/]) await see(page, text);
  await expectAccessible(page);
  await openTab(page, 'Running jobs');
  await click(rowOf(page, 'sleep 600'), 'Stop…');
  await submit(page, 'Stop job');
  await see(page, 'Nothing is running');
  await openTab(page, 'Audit log');
  await see(page.getByRole('table'), 'sleep 600');
  await expectAccessible(page);
  await openTab(page, 'API console');
  for (const [request, answer] of [
    ['rpc/absent', '(404)'],
    ['rpc/identify', '"type": "server"'],
  ]) {
    await fill(page, { Request: request });
    await click(page, 'Send');
    await see(page, answer);
  }
  await expectAccessible(page);

  await chooseFromMenu(page, 'More for web', 'Edit…');
  await submit(page, 'Save', { Name: 'www', Tags: 'front, eu' });
  await web.kill();
  await page.getByRole('heading', { name: 'Offline' }).waitFor();
  await expect.poll(tray.tooltip).toContain('1 machine offline');
  const reinstalled = await startListener(
    session,
    'sysadm-server',
    { name: 'afresh' },
    web.address.split(':')[1],
  );
  await reinstalled.admin('import-key', session.account.name, await publicKeyFile(session));
  await click(page, 'Trust…');
  for (const { fingerprint } of [web, reinstalled]) await see(dialogOf(page), fingerprint);
  await expectAccessible(page);
  await submit(page, 'Trust the new key');
  await see(page, /^Online$/);
  expect(JSON.parse(await sysadm(session, 'machine', 'list', '--json'))).toContainEqual(
    expect.objectContaining({ name: 'www', tags: ['front', 'eu'], fingerprint: reinstalled.fingerprint }),
  );

  await chooseFromMenu(page, 'More for www', 'Remove…');
  await submit(page, 'Remove');
  await see(page, '2 of 2 online');
});

test('a list is previewed before it is imported, and can be exported', async () => {
  const { open, session } = await startDesktop();
  const { page, chooseFile } = await open();
  const path = join(session.home, 'list.csv');
  await chooseFile(path);
  await goTo(page, 'Machines');
  writeFileSync(path, 'name,address\none,127.0.0.1:99999\n');
  await chooseFromMenu(page, 'Import or export', 'Import from a file…');
  await see(page, /Line 2/);

  const { address } = await startListener(session, 'sysadm-server', { name: 'one' });
  writeFileSync(path, `name;address;tags\none;${address};web\ntwo;127.0.0.1:1;db\n`);
  await chooseFromMenu(page, 'Import or export', 'Import from a file…');
  await dialogOf(page).getByLabel('two').uncheck();
  await expectAccessible(page);
  await submit(page, 'Import 1 machine');
  await see(rowOf(page, address), 'Needs trust');
  await expectAccessible(page);

  session.account.give(path);
  await chooseFromMenu(page, 'Import or export', 'Export…');
  await see(page, 'The machine list is exported.');
  expect(JSON.parse(readFileSync(path, 'utf8')).machines).toMatchObject([
    { name: 'one', address, tags: ['web'] },
  ]);
});

test('keys: export, delete, import, register, rotate past an offline machine, and revoke', async () => {
  const { open, session } = await startDesktop();
  const [, off] = await addMachines(session, [{ name: 'web' }, { name: 'off' }]);
  await off.kill();
  const { page, chooseFile } = await open();
  await goTo(page, 'Keys');
  await click(page, 'Create key');
  await dialogOf(page).getByLabel('Size').selectOption('2048');
  await submit(page, 'Create', { Name: 'spare' });
  const fingerprint = await rowOf(page, 'spare').getByText('SHA256:').innerText();
  await expectAccessible(page);

  await chooseFile(join(session.home, 'second.p12'));
  await chooseFromMenu(page, 'More for spare', 'Export…');
  await submit(page, 'Export…', { 'Password for the file': 'pässwörd', 'Password again': 'pässwörd' });
  await chooseFromMenu(page, 'More for spare', 'Delete…');
  await submit(page, 'Delete');
  await click(page, 'Import…');
  await click(dialogOf(page), 'Import');
  await see(dialogOf(page).getByRole('alert'), /password/);
  await submit(page, 'Import', { 'Password of the file': 'pässwörd' });
  await see(rowOf(page, 'second'), fingerprint);

  await goTo(page, 'Machines');
  await click(page, 'web');
  await openTab(page, 'Keys');
  await click(page, 'Register a key…');
  await submit(page, 'Register');
  await rowOf(page, fingerprint).waitFor();
  await expectAccessible(page);

  await goTo(page, 'Keys');
  await chooseFromMenu(page, 'More for second', 'Rotate all machines to it…');
  await click(dialogOf(page), 'Rotate');
  await see(page, '1 of 2 machines rotated.');
  await see(page, 'off: Still uses its old key');
  await startListener(session, 'sysadm-server', { name: 'off' }, off.address.split(':')[1]);
  await click(page, 'Try the rest again');
  await see(page, '2 of 2 machines rotated.');
  await submit(page, 'Done');

  await goTo(page, 'Machines');
  await click(page, 'web');
  await openTab(page, 'Keys');
  await click(rowOf(page, 'in use'), 'Revoke…');
  await see(dialogOf(page), 'You will be locked out');
  expect(await page.evaluate('document.activeElement.textContent')).toBe('Cancel');
  await dialogOf(page).getByLabel('Jobs and terminals').selectOption('End those started with this key');
  await submit(page, 'Revoke');
  await see(page, 'The key is revoked, and 0 jobs cancelled.');
  await page.getByRole('heading', { name: 'Needs login' }).waitFor();
});

test('a bridge brings its machines, and a latecomer waits to be confirmed', async () => {
  const { open, session } = await startDesktop();
  const bridge = await startListener(session, 'sysadm-bridge', { name: 'relay' });
  const { page, clipboard } = await open();
  await goTo(page, 'Bridges');
  await expectAccessible(page);
  await click(page, 'Add bridge');
  await fill(page, { Address: bridge.address, Name: 'relay' });
  await click(page, 'Continue');
  await see(page, bridge.fingerprint);
  await click(page, 'Trust and add');
  await see(dialogOf(page).getByRole('alert'), /key/);
  await expectAccessible(page);

  await click(page, 'Copy public key');
  await expect.poll(clipboard).toContain('BEGIN PUBLIC KEY');
  const [ownKey, serverKey] = ['own.pem', 'server.pem'].map((name) => join(session.home, name));
  writeFileSync(ownKey, await clipboard());
  await bridge.admin('import-key', 'laptop', ownKey);
  await click(page, 'Trust and add');
  await see(page, 'no machine on it has your key yet');
  await submit(page, 'Done');

  const server = await startListener(session, 'sysadm-server', { name: 'behind' });
  await server.admin('import-key', session.account.name, ownKey);
  writeFileSync(serverKey, await server.admin('bridge', 'export-key'));
  await bridge.admin('import-key', 'behind', serverKey);
  await server.admin('bridge', 'add', 'relay', bridge.address, '--fingerprint', bridge.fingerprint);
  await see(page, 'is new on this bridge');
  await expectAccessible(page);
  await click(page, 'Trust…');
  await see(dialogOf(page), server.fingerprint);
  await submit(page, 'Trust');

  const [, { name }] = JSON.parse(await sysadm(session, 'machine', 'list', '--json'));
  await goTo(page, 'Run');
  await chooseTargets(page, name);
  await run(page, 'echo "$NAME"');
  await expect.poll(() => outputOf(page)).toBe('behind');

  await goTo(page, 'Bridges');
  await chooseFromMenu(page, 'More for relay', 'Remove…');
  await submit(page, 'Remove');
  await goTo(page, 'Machines');
  await see(page, '1 of 1 online');
});
