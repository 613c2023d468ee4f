import { FuseV1Options, getCurrentFuseWire } from '@electron/fuses';
import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { type } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  click,
  dialogOf,
  drop,
  goTo,
  outputOf,
  run,
  startDesktop,
  submit,
} from '../desktop/support/desktop.js';
import { keychainSecrets } from '../desktop/support/outside.js';
import { createGate } from '../support/scratch.js';
import { startPackagedApp, unpackDeb } from '../install/support/packaged-app.js';
import { startProgram, succeed } from '../install/support/program.js';

const tool = (program, ...args) => succeed(startProgram(program, args));

async function fusesOf(executable) {
  const wire = await getCurrentFuseWire(executable);
  return Object.fromEntries(
    Object.entries(wire).map(([index, state]) => [FuseV1Options[index], String.fromCharCode(state) === '1']),
  );
}

test.runIf(process.platform === 'linux')(
  'the app in the .deb is hardened, starts, and runs a job that outlives its server',
  { timeout: 6 * 60_000 },
  async () => {
    const { kind, deb, root } = await unpackDeb();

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

    // Where namespaces are restricted, as on Ubuntu 24.04, Chromium's sandbox has only this.
    expect(await tool('dpkg-deb', '--contents', deb)).toMatch(/^-rwsr-xr-x root\/root .*\/chrome-sandbox$/m);

    const documentOf = (name) =>
      readFileSync(join(root, readlinkSync(join(root, 'usr/share/doc/sysadm-desktop', name))), 'utf8');
    expect(documentOf('LICENSE.electron.txt')).toContain('Electron contributors');
    expect(documentOf('LICENSES.chromium.html')).toContain('The Chromium Authors');
    const notices = documentOf('THIRD-PARTY-NOTICES.txt');
    const named = notices.match(/(?<=^=+\n)\S+(?= \S+: )/gm);
    const unpacked = join(root, 'opt/SysAdm/resources/app.asar.unpacked/node_modules');
    const native = readdirSync(unpacked, { recursive: true })
      .filter((path) => /^(@[^/]+\/)?[^/]+\/package\.json$/.test(path))
      .map((path) => JSON.parse(readFileSync(join(unpacked, path), 'utf8')).name);
    expect(native).toContain('@github/keytar');
    // One each from the window, main and the server.
    expect(named).toEqual(expect.arrayContaining(['react', 'conf', '@xterm/headless', 'koffi', ...native]));
    expect(named).not.toContain('esbuild');
    expect(notices).toContain('It includes node-api-headers');

    const { session } = await startDesktop();
    const { page, quit } = await startPackagedApp(executable, session);
    await run(page, 'uname -s');
    await expect.poll(() => outputOf(page)).toBe(type());

    const [gate, profile] = [createGate(), join(session.home, 'profile')];
    await run(page, `sh -c 'echo begun; ${gate.wait}; grep -q koffi.node /proc/$PPID/maps && echo ended'`);
    await expect.poll(() => outputOf(page)).toBe('begun');
    process.kill(JSON.parse(readFileSync(join(profile, 'server/embedded.json'), 'utf8')).pid, 'SIGKILL');
    gate.open();
    await expect.poll(() => outputOf(page)).toMatch(/^begun\s+ended$/);
    await run(page, 'ls -x /proc/self/fd');
    await expect.poll(() => outputOf(page)).toMatch(/^0\s+1\s+2\s+3$/);

    // Its own program is the machine's end of a transfer too.
    writeFileSync(join(profile, 'dropped'), 'text');
    await drop(page, page.getByRole('navigation', { name: 'Screens' }), [join(profile, 'dropped')]);
    await submit(page, 'Preview');
    await click(page, 'Send');
    await expect.poll(() => outputOf(page)).toMatch(/^created +~\/dropped$/);
    await page.getByRole('switch', { name: 'In a terminal' }).check();
    await run(page, 'tty');
    await expect.poll(() => outputOf(page)).toMatch(/^\/dev\/pts/);

    // Making a key shows that the keychain's native module came along.
    await goTo(page, 'Keys');
    await click(page, 'Create key');
    await dialogOf(page).getByLabel('Size').selectOption('2048');
    await submit(page, 'Create', { Name: 'packaged' });
    expect(await keychainSecrets(session)).toHaveLength(1);

    await quit();
  },
);
