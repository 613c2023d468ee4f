/** What the desktop's own programs see of the app. */
import { readFileSync } from 'node:fs';
import type { DesktopSession } from './session.js';

function callBus(session: DesktopSession, [name, path]: string[], method: string, ...args: string[]) {
  return session.run('gdbus', 'call', '--session', '-d', name, '-o', path, '-m', method, '--', ...args);
}

function property(session: DesktopSession, object: string[], owner: string, name: string) {
  return callBus(session, object, 'org.freedesktop.DBus.Properties.Get', owner, name);
}

export function notificationsOf(session: DesktopSession) {
  const count = async () => Number(await session.run('dunstctl', 'count', 'displayed'));
  /** Takes them off the screen, and gives all since the last `clear`, oldest first. */
  async function all(): Promise<{ title: string; body: string }[]> {
    await session.run('dunstctl', 'close-all');
    const [shown] = JSON.parse(await session.run('dunstctl', 'history')).data;
    return shown
      .filter(({ id }) => id.data > clearedUpTo)
      .sort((left, right) => left.id.data - right.id.data)
      .map(({ id, summary, body }) => ({ title: summary.data, body: body.data, id: id.data }));
  }
  let clearedUpTo = 0;
  return {
    count,
    all,
    titles: async () => (await all()).map(({ title }) => title),
    clear: async () => void (clearedUpTo = (await all()).at(-1)?.id ?? clearedUpTo),
    /** Clicks the one on screen. */
    click: () => session.run('dunstctl', 'action', '0'),
  };
}

export function trayOf(session: DesktopSession) {
  const watcher = 'org.kde.StatusNotifierWatcher';
  async function icons() {
    const listed = await property(
      session,
      [watcher, '/StatusNotifierWatcher'],
      watcher,
      'RegisteredStatusNotifierItems',
    );
    return [...listed.matchAll(/'([^'/]+)(\/[^']*)'/g)].map(([, name, path]) => [name, path]);
  }
  const ofIcon = async (name: string) =>
    property(session, (await icons())[0], 'org.kde.StatusNotifierItem', name);
  async function menu() {
    const object = [(await icons())[0][0], /'(.*)'/.exec(await ofIcon('Menu'))[1]];
    const layout = await callBus(session, object, 'com.canonical.dbusmenu.GetLayout', '0', '-1', "['label']");
    const items = [...layout.matchAll(/\((\d+), \{'label': <(['"])(.*?)\2>/g)].map(([, id, , label]) => ({
      id,
      label,
    }));
    return { object, items };
  }
  return {
    count: async () => (await icons()).length,
    tooltip: async () => /'(SysAdm[^']*)'/.exec(await ofIcon('ToolTip'))?.[1],
    labels: async () => (await menu()).items.map(({ label }) => label),
    async click(label: string) {
      const { object, items } = await menu();
      const { id } = items.find((item) => item.label === label);
      await callBus(session, object, 'com.canonical.dbusmenu.Event', id, 'clicked', '<0>', '0');
    },
  };
}

/** The `app_id` of the app's window under Wayland, or the class in its `WM_CLASS` under X11. */
export async function windowIdIn(session: DesktopSession) {
  if (session.env.SWAYSOCK)
    return /"app_id": "(.*)"/.exec(await session.run('swaymsg', '--raw', '-t', 'get_tree'))?.[1];
  return /"SysAdm": \(".*" "(.*)"\)/.exec(await session.run('xwininfo', '-root', '-children'))?.[1];
}

/** What the kernel says of a process, beside what it says of this one: a container filters both. */
export function confinementOf(pid: number) {
  const field = (of: number, name: string) =>
    new RegExp(`^${name}:\\s+(.*)`, 'm').exec(readFileSync(`/proc/${of}/status`, 'utf8'))[1].split(/\s+/);
  return {
    isRoot: field(pid, 'Uid').includes('0'),
    hasOwnPids: field(pid, 'NSpid').length > field(process.pid, 'NSpid').length,
    hasOwnFilter: Number(field(pid, 'Seccomp_filters')) > Number(field(process.pid, 'Seccomp_filters')),
  };
}

export const SANDBOXED = { isRoot: false, hasOwnPids: true, hasOwnFilter: true };

/** The secrets that the keychain holds for the app. */
export async function keychainSecrets(session: DesktopSession) {
  const found = await session.run('secret-tool', 'search', '--all', 'service', 'SysAdm');
  return [...found.matchAll(/^secret = (.*)$/gm)].map(([, secret]) => secret);
}
