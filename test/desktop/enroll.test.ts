import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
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
  run,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';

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

test.skipIf(!canMakeHosts)(
  'enrolling over SSH, alone and from a list, and uninstalling (needs root, for namespaces)',
  async () => {
    const host = await startSshHost();
    const holder = host.onNetwork(['sh', '-c', 'echo in; exec cat'], { input: null }).child;
    await once(holder.stdout, 'data');
    const network = `--net=/proc/${holder.pid}/ns/net`;
    const { open, session } = await startDesktop({ tray: false });
    // The app stays where Playwright reaches it, and only its ssh enters the host's network.
    const bin = join(session.home, 'bin');
    mkdirSync(bin);
    writeFileSync(
      join(bin, 'ssh'),
      `#!/bin/sh\nexec nsenter ${network} /usr/bin/ssh -F ${host.sshConfig} "$@"\n`,
      { mode: 0o755 },
    );
    const { page, chooseFile } = await open({
      env: { PATH: `${bin}:${session.env.PATH}`, npm_config_offline: 'true' },
    });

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
