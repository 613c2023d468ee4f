import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { canMakeHosts, startSshHost } from '../install/support/ssh-host.js';
import {
  chooseFromMenu,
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
import { pathWithSsh } from './support/ssh.js';

/** A port on loopback that leads to the same port in the host's private network. */
async function forwardedAddress(network) {
  const listener = createServer((socket) => {
    const relay = `process.stdin.pipe(net.connect(${port}, '127.0.0.1')).pipe(process.stdout)`;
    const child = spawn('nsenter', [network, process.execPath, '-e', relay], {
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    socket
      .on('error', () => {})
      .on('close', () => child.kill())
      .pipe(child.stdin.on('error', () => {}));
    child.stdout.pipe(socket);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address();
  onTestFinished(() => void listener.close());
  return `127.0.0.1:${port}`;
}

/** The app stays where Playwright reaches it, and only its ssh enters the host's network. */
async function openBeside(host) {
  const holder = host.onNetwork(['sh', '-c', 'echo in; exec cat'], { input: null }).child;
  await once(holder.stdout, 'data');
  const network = `--net=/proc/${holder.pid}/ns/net`;
  const { open, session } = await startDesktop({ tray: false });
  const { uid, give, setuidCopy } = session.account;
  give(host.folder);
  const enter = `${setuidCopy('/usr/bin/nsenter')} ${network} --setuid=${uid}`;
  const PATH = pathWithSsh(session, host.sshConfig, enter);
  return { ...(await open({ env: { PATH, npm_config_offline: 'true' } })), session, network };
}

test.skipIf(!canMakeHosts)(
  'with only user@host typed a machine is reached through SSH, diagnosed, upgraded and asked for (needs root)',
  async () => {
    const host = await startSshHost();
    const { page } = await openBeside(host);
    await click(page, 'Add another machine');
    await fill(page, { 'SSH destination': 'test-admin@box' });
    await page.getByText('Route, port and address').click();
    await click(page, 'Install');
    await see(page, 'box: Installed.');
    await submit(page, 'Done');
    expect(host.listeners()).toBe('127.0.0.1:12150');
    await run(page, 'id -un');
    await expect.poll(() => outputOf(page)).toBe('test-admin');

    host.sh(
      `sed -i 's/^ *version\\([0-9]*\\) = "0[0-9.]*"/version\\1 = "0.0.1"/' /home/*/.local/lib/*/*-server.cjs`,
    );
    host.sh('pkill -f "sysadm-serve[r].cjs"');
    await goTo(page, 'Machines');
    await see(rowOf(page, 'box'), 'Out of date');
    await click(page, 'Upgrade 1 server…');
    await click(dialogOf(page), 'Upgrade');
    await see(page, 'box: Upgraded.');
    await submit(page, 'Done');
    await page.getByText('Out of date').first().waitFor({ state: 'detached' });

    const dropLink = () => host.sh('pkill -f "^sshd: test-admin@"');
    host.sh(': > /etc/ssh/test-keys');
    dropLink();
    await see(rowOf(page, 'box'), 'Needs you');
    await click(page, 'box');
    await click(page, 'Diagnose…');
    await see(dialogOf(page).getByRole('list', { name: 'Checks' }), /cannot log in by itself/);
    await expectAccessible(page);
    await submit(page, 'Done');
    await click(page, 'Connect…');
    await click(dialogOf(page), 'Connect');
    await fill(page, { Answer: 'admin secret' });
    await click(page, 'Continue');
    await see(page, 'box: Connected.');
    await submit(page, 'Done');
    await see(page, 'test-admin@box, through SSH');

    dropLink();
    await click(page, 'Connect…');
    await page.getByLabel(/Add a key of SysAdm's own/).check();
    await click(dialogOf(page), 'Connect');
    await fill(page, { Answer: 'admin secret' });
    await click(page, 'Continue');
    await see(page, 'box: Already up to date.');
    await submit(page, 'Done');
    await see(page, 'test-admin@box, through SSH');

    await goTo(page, 'Settings');
    await click(page, 'Open the log…');
    await see(dialogOf(page), /was started over SSH/);
    // The end of ssh is noticed as such, and not by the silence after it.
    expect(await dialogOf(page).innerText()).not.toMatch(/admin secret|stopped answering/);
  },
);

test.skipIf(!canMakeHosts)(
  'enrolling over SSH, alone and from a list, and uninstalling (needs root, for namespaces)',
  async () => {
    const host = await startSshHost();
    const { page, chooseFile, session, network } = await openBeside(host);

    await click(page, 'Add another machine');
    await page.getByText('Route, port and address').click();
    await fill(page, {
      'SSH destination': 'stranger',
      Name: 'web',
      'Reach it at': await forwardedAddress(network),
    });
    await expectAccessible(page);
    await click(page, 'Install');
    await see(page, /authenticity of host/);
    await click(page, 'No');
    await see(dialogOf(page).getByRole('alert'), /host key/i);
    await click(page, 'Back');
    await click(page, 'Install');
    await click(page, 'Yes');
    await fill(page, { Answer: 'admin secret' });
    await expectAccessible(page);
    await click(dialogOf(page), 'Continue');
    await see(page, 'web: Installed.');
    expect(await page.getByRole('list', { name: 'Steps' }).innerText()).toMatch(
      /Connecting.*Copying.*Registering.*Starting.*Logging in/s,
    );
    await see(page, /lacks its native module, koffi.*npm is set to be offline/);
    await submit(page, 'Done');
    await page.getByRole('button', { name: 'Leave out web' }).waitFor();
    await run(page, 'id -un');
    await expect.poll(() => outputOf(page)).toBe('test-admin');

    const list = join(session.home, 'list.json');
    const machines = [
      { name: 'plain', address: await forwardedAddress(network), sshTarget: 'test-plain@box' },
      { name: 'gone', address: await forwardedAddress(network), sshTarget: 'ssh://box:1' },
    ];
    writeFileSync(list, JSON.stringify({ version: 1, machines }));
    await chooseFile(list);
    await goTo(page, 'Machines');
    await chooseFromMenu(page, 'Import or export', 'Import from a file…');
    await page.getByLabel('Then install the server on them over SSH').check();
    await click(page, 'Import 2 machines');
    await click(page, 'Install');
    await see(page, '1 of 2 machines done, 1 failed.');
    await submit(page, 'Done');
    await see(page, '3 of 4 online');

    await chooseFromMenu(page, 'More for web', 'Uninstall over SSH…');
    await click(page, 'Uninstall');
    await submit(page, 'Hide');
    await see(page, 'web needs an answer from you');
    await click(page, 'Show');
    await fill(page, { Answer: 'admin secret' });
    await click(page, 'Continue');
    await see(page, 'web: Uninstalled.');
    expect(host.serverPids()).toHaveLength(1);
  },
);
