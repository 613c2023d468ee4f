import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { originalExport } from '../support/original-export.js';
import { testKey } from '../support/profile.js';
import {
  chooseFromMenu,
  click,
  dialogOf,
  goTo,
  rowOf,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';
import { startListener, sysadm } from './support/machines.js';

test("the original's export file with its keys, and a folder of inventories", async () => {
  const { open, session } = await startDesktop();
  const server = await startListener(session, 'sysadm-server', { name: 'old' });
  writeFileSync(join(session.home, 'key.pem'), testKey(1).publicKey);
  await server.admin('import-key', session.account.name, join(session.home, 'key.pem'));
  const { page, chooseFile } = await open();
  await goTo(page, 'Machines');

  const exported = join(session.home, 'sysadm_client.export');
  copyFileSync(originalExport(server.address, 'sécret'), exported);
  await chooseFile(exported);
  await chooseFromMenu(page, 'Import or export', 'Import from a file…');
  await click(page, 'Import 1 machine');
  await see(dialogOf(page).getByRole('alert'), /password/);
  await submit(page, 'Import 1 machine', { 'Password of its keys': 'sécret' });
  await see(page, /log in with the key "sysadm-client"/);
  await sysadm(session, 'machine', 'trust', 'web1', '--fingerprint', server.fingerprint);
  await see(page, '2 of 2 online');

  const folder = join(session.home, 'inventory');
  mkdirSync(join(folder, 'host_vars'), { recursive: true });
  writeFileSync(join(folder, 'hosts'), '[db]\ndb1\n');
  writeFileSync(join(folder, 'host_vars', 'db1'), 'ansible_host: 127.0.0.1\nsysadm_port: 1\n');
  await chooseFile(folder);
  await chooseFromMenu(page, 'Import or export', 'Import a folder of inventories…');
  await submit(page, 'Import 1 machine');
  await rowOf(page, 'db1').waitFor();
  expect(await sysadm(session, 'machine', 'list', 'tag:db')).toMatch(/db1 +127.0.0.1:1 /);
});
