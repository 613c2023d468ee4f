/** A desktop of its own: screen, session bus, keychain, notification daemon and tray host. Free of Vitest, for the benchmark. */
import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { ordinaryAccount, ownAccount, type Account } from './account.js';

export interface DesktopSession {
  /** The home folder of everything in it. */
  home: string;
  env: Record<string, string>;
  account: Account;
  /** What to spawn, to run a program as the session's account. */
  command(program: string, ...args: string[]): [program: string, args: string[]];
  /** Runs a program in the session and gives what it printed. */
  run(program: string, ...args: string[]): Promise<string>;
  /** Ends this detached child with the session, and gives the first line that it prints. */
  adopt(child: ChildProcess): Promise<string>;
  stop(): Promise<void>;
}

export interface SessionOptions {
  keychain?: boolean;
  tray?: boolean;
  notifications?: boolean;
  /** Under sway, with no X server at all. */
  wayland?: boolean;
  /** With this, root's session runs as an ordinary account, which can read the checkout and these folders. */
  appFolders?: string[];
}

const STOP_PATIENCE_MS = 8000;

const TRAY_HOST = 'org.kde.StatusNotifierWatcher';

const panelSettings = `<channel name="xfce4-panel" version="1.0">
  <property name="configver" type="int" value="2"/>
  <property name="panels" type="array">
    <value type="int" value="1"/>
    <property name="panel-1" type="empty">
      <property name="position" type="string" value="p=2;x=0;y=0"/>
      <property name="plugin-ids" type="array"><value type="int" value="1"/></property>
    </property>
  </property>
  <property name="plugins" type="empty"><property name="plugin-1" type="string" value="systray"/></property>
</channel>`;

/** Its bar is the tray host. What `exec` prints says that the compositor is listening. */
const swaySettings = (tray: boolean): string =>
  `xwayland disable\noutput * resolution 1440x900\n${tray ? 'bar position top\n' : ''}exec echo "$WAYLAND_DISPLAY $SWAYSOCK"\n`;

const dunstSettings =
  '[global]\nmarkup = full\nhistory_length = 0\nstack_duplicates = false\n[urgency_normal]\ntimeout = 0\n';

/** With a service folder of its own, so that the bus starts nothing that a test has left out on purpose. */
const busSettings = (home: string): string => `<busconfig>
  <type>session</type>
  <listen>unix:path=${home}/run/bus</listen>
  <servicedir>${home}/services</servicedir>
  <policy context="default"><allow user="root"/><allow send_destination="*" eavesdrop="true"/><allow eavesdrop="true"/><allow own="*"/></policy>
</busconfig>`;

async function firstLine(child: ChildProcess): Promise<string> {
  for await (const line of createInterface(child.stdout as Readable)) return line;
  throw new Error(`${child.spawnfile} ended before it was ready.`);
}

export async function startDesktopSession(options: SessionOptions = {}): Promise<DesktopSession> {
  const { keychain = true, tray = true, notifications = true, wayland = false, appFolders } = options;
  const home = mkdtempSync(join(tmpdir(), 'sysadm-desktop-'));
  const account = appFolders ? await ordinaryAccount(home, appFolders) : ownAccount();
  const env: Record<string, string> = {
    PATH: process.env.PATH ?? '',
    HOME: home,
    XDG_RUNTIME_DIR: join(home, 'run'),
    LANG: 'C.UTF-8',
    NO_AT_BRIDGE: '1',
    DBUS_SYSTEM_BUS_ADDRESS: 'disabled:',
  };
  const children: ChildProcess[] = [];

  function write(path: string, text: string): string {
    mkdirSync(dirname(join(home, path)), { recursive: true });
    writeFileSync(join(home, path), text);
    return join(home, path);
  }
  function command(...words: string[]): [string, string[]] {
    const [program = '', ...args] = [...account.prefix, ...words];
    return [program, args];
  }
  async function start(program: string, args: string[], input: string = ''): Promise<ChildProcess> {
    const child = spawn(...command(program, ...args), {
      env,
      detached: true,
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    await once(child, 'spawn');
    children.push(child);
    child.stdin.on('error', () => {}).end(input);
    return child;
  }
  async function run(program: string, ...args: string[]): Promise<string> {
    return (await promisify(execFile)(...command(program, ...args), { env })).stdout;
  }
  const waitFor = (busName: string): Promise<string> =>
    run('gdbus', 'wait', '--session', '--timeout', '60', busName);
  async function serve(busName: string, program: string, args: string[], input?: string): Promise<void> {
    (await start(program, args, input)).stdout?.resume();
    await waitFor(busName);
  }
  async function startX11(): Promise<void> {
    const args = ['-displayfd', '1', '-screen', '0', '1440x900x24', '-nolisten', 'tcp', '-noreset'];
    env.DISPLAY = `:${await firstLine(await start('Xvfb', args))}`;
  }
  async function startWayland(): Promise<void> {
    Object.assign(env, { XDG_SESSION_TYPE: 'wayland', WLR_BACKENDS: 'headless', WLR_RENDERER: 'pixman' });
    const sway = await start('sway', ['--config', write('sway.conf', swaySettings(tray))]);
    [env.WAYLAND_DISPLAY = '', env.SWAYSOCK = ''] = (await firstLine(sway)).split(' ');
  }
  function terminate(): void {
    for (const { pid } of children.toReversed()) {
      try {
        if (pid) process.kill(-pid, 'SIGTERM');
      } catch {
        // It has ended already.
      }
    }
  }
  async function stop(): Promise<void> {
    process.off('exit', terminate);
    const running = children.filter(({ exitCode, signalCode }) => exitCode === null && signalCode === null);
    terminate();
    const timer = setTimeout(() => running.forEach((child) => child.kill('SIGKILL')), STOP_PATIENCE_MS);
    await Promise.all(running.map((child) => once(child, 'exit')));
    clearTimeout(timer);
    // What the bus started is no child of ours, and may still be saving its settings.
    await rm(home, { recursive: true, force: true, maxRetries: 10 }).finally(account.release);
  }
  process.on('exit', terminate);

  try {
    for (const folder of ['run', 'services']) mkdirSync(join(home, folder), { mode: 0o700 });
    symlinkSync(
      '/usr/share/dbus-1/services/org.xfce.Xfconf.service',
      join(home, 'services/org.xfce.Xfconf.service'),
    );
    write('.config/xfce4/xfconf/xfce-perchannel-xml/xfce4-panel.xml', panelSettings);
    account.give(home);
    // Before the bus, so that what the bus starts finds the screen.
    if (!wayland) await startX11();
    env.DBUS_SESSION_BUS_ADDRESS = await firstLine(
      await start('dbus-daemon', ['--config-file', write('bus.conf', busSettings(home)), '--print-address']),
    );
    // After the bus, which its bar needs.
    if (wayland) await startWayland();
    await Promise.all([
      notifications &&
        serve('org.freedesktop.Notifications', 'dunst', ['-config', write('dunstrc', dunstSettings)]),
      keychain &&
        serve(
          'org.freedesktop.secrets',
          'gnome-keyring-daemon',
          ['--foreground', '--unlock', '--components=secrets'],
          'a login password',
        ),
      tray &&
        (wayland
          ? waitFor(TRAY_HOST)
          : serve(TRAY_HOST, 'xfce4-panel', ['--disable-wm-check', '--sm-client-disable'])),
    ]);
  } catch (error) {
    await stop();
    throw error;
  }
  const adopt = (child: ChildProcess): Promise<string> => {
    children.push(child);
    return firstLine(child);
  };
  return { home, env, account, command, run, adopt, stop };
}
