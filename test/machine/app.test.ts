import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { click, fill, goTo, outputOf, run, see, startDesktop, submit } from '../desktop/support/desktop.js';
import { pathWithSsh } from '../desktop/support/ssh.js';
import { startPackagedApp, unpackDeb } from '../install/support/packaged-app.js';
import { serveDownloads } from './support/downloads.js';
import { bootMachine, SUDO_PASSWORD } from './support/virtual-machine.js';

const PATIENCE_MS = 300_000;

test('the packaged app adds stock Debian with nothing but user@host typed, and finds it again after a reboot', async () => {
  const [machine, { root }, registry] = await Promise.all([bootMachine(), unpackDeb(), serveDownloads()]);
  onTestFinished(registry.close);
  const { session } = await startDesktop();
  const { page, quit } = await startPackagedApp(join(root, 'opt/SysAdm/sysadm-desktop'), session, {
    PATH: pathWithSsh(session, machine.sshConfig),
    npm_config_registry: registry.url,
  });
  page.setDefaultTimeout(PATIENCE_MS);

  await click(page, 'Add another machine');
  await fill(page, { 'SSH destination': 'test-admin@debian' });
  await click(page, 'Install');
  await page.getByRole('progressbar', { name: 'Sending Node.js' }).waitFor();
  await see(page, /sudo loginctl enable-linger/);
  await click(page, 'Yes');
  await fill(page, { Answer: SUDO_PASSWORD });
  await click(page, 'Continue');
  await see(page, 'debian: Installed.');
  await submit(page, 'Done');

  await machine.reboot();
  await goTo(page, 'Machines');
  await see(page, '2 of 2 online');
  await goTo(page, 'Run');
  await run(page, 'cat /proc/sys/kernel/random/boot_id');
  const boot = await machine.sh('cat /proc/sys/kernel/random/boot_id');
  await expect.poll(() => outputOf(page), { timeout: PATIENCE_MS }).toBe(boot);
  await quit();
});
