import { app, Menu, Tray, type MenuItemConstructorOptions } from 'electron';
import type { Client } from '../../client/api.js';
import { errorMessage } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import { formatJob } from '../../protocol/jobs.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { confirm } from '../confirm.js';
import { iconPath } from '../icons.js';
import type { Notify } from '../notifications/message.js';
import type { MissedNotifications } from '../notifications/missed.js';
import type { PreferenceSource } from '../preferences.js';
import type { RecentRuns } from '../recent-runs.js';
import { throttled } from '../throttled.js';
import type { MainWindow } from '../window/main-window.js';
import { trayModel, type TrayAction, type TrayItem, type TrayModel } from './tray-model.js';

/** Setting the menu redraws it under the pointer, so it is done seldom. */
const UPDATE_MS = 500;

interface Parts {
  client: Client;
  window: MainWindow;
  recent: RecentRuns;
  preferences: PreferenceSource;
  notify: Notify;
  missed: MissedNotifications;
}

function trayIcon(icon: TrayModel['icon']): string {
  // macOS tints an image whose name ends in Template to suit the menu bar.
  return iconPath(`tray-${icon}${process.platform === 'darwin' ? 'Template' : ''}`);
}

export function showTray({ client, window, recent, preferences, notify, missed }: Parts): {
  markFailure(): void;
} {
  const tray = new Tray(trayIcon('idle'));
  let hasUnseenFailure = false;
  let drawn = '';

  async function startSaved(name: string): Promise<void> {
    const request = client.saved.toRequest(name);
    const count = request.machineIds.length;
    const question = {
      message: `Run "${name}" on ${plural(count, 'machine')}?`,
      detail: toPlainLine(formatJob(request), 400),
      action: 'Run',
    };
    if (count < preferences.current.confirmFrom || (await confirm(question, window)))
      client.runs.start(request);
  }

  function perform(action: TrayAction): void {
    if (action === 'quit') return app.quit();
    if ('open' in action) {
      if (action.missedId !== undefined) missed.dismiss(action.missedId);
      return void window.show(action.open ?? undefined);
    }
    startSaved(action.start).catch((error: unknown) =>
      notify({
        title: `"${action.start}" did not start`,
        lines: [errorMessage(error)],
        route: { screen: 'saved' },
      }),
    );
  }

  function toMenuItem(item: TrayItem): MenuItemConstructorOptions {
    if (item === 'separator') return { type: 'separator' };
    // A lone & would mark the next letter as a shortcut.
    const label = item.label.replaceAll('&', '&&');
    const { action, items } = item;
    if (items) return { label, submenu: items.map(toMenuItem) };
    return action ? { label, click: () => perform(action) } : { label, enabled: false };
  }

  const update = throttled(() => {
    const model = trayModel({
      machines: client.machines
        .list()
        .map((machine) => ({ machine, state: client.machines.status(machine.id).state })),
      runs: recent.list(),
      saved: client.saved.list(),
      hasUnseenFailure,
      missed: missed.list(),
    });
    if (JSON.stringify(model) === drawn) return;
    drawn = JSON.stringify(model);
    tray.setImage(trayIcon(model.icon));
    tray.setToolTip(model.summary);
    tray.setContextMenu(Menu.buildFromTemplate(model.items.map(toMenuItem)));
  }, UPDATE_MS);

  function setFailure(isUnseen: boolean): void {
    hasUnseenFailure = isUnseen;
    update();
  }

  for (const event of ['machines', 'status', 'saved'] as const) client.on(event, update);
  recent.on('change', update);
  missed.on('change', update);
  window.on('seen', () => setFailure(false));
  // On macOS a click opens the menu.
  if (process.platform !== 'darwin') tray.on('click', () => window.show());
  update();
  return { markFailure: () => setFailure(!window.isFocused) };
}
