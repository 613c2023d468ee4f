/** Makes the app's parts and joins them. */
import { app, powerMonitor } from 'electron';
import { openClient } from '../client/client.js';
import { environmentSettled } from '../client/environment.js';
import { errorMessage, SysadmError } from '../protocol/errors.js';
import { EmbeddedServer } from './embedded-server.js';
import { Enroller } from './enroller.js';
import { appHandlers } from './handlers/app.js';
import { bridgeHandlers } from './handlers/bridges.js';
import { enrollHandlers } from './handlers/enroll.js';
import { fileHandlers } from './handlers/files.js';
import type { HandlerParts } from './handlers/handler.js';
import { keyHandlers } from './handlers/keys.js';
import { listHandlers } from './handlers/lists.js';
import { machineHandlers } from './handlers/machines.js';
import { runHandlers, savedHandlers } from './handlers/runs.js';
import { terminalHandlers } from './handlers/terminals.js';
import { serveCalls } from './ipc.js';
import { announceQuestions } from './notifications/announce-questions.js';
import { announceRuns } from './notifications/announce-runs.js';
import { watchMachines } from './notifications/machine-alerts.js';
import { MissedNotifications, notificationCure } from './notifications/missed.js';
import { createNotifier } from './notifications/notifier.js';
import { guardQuit } from './quit.js';
import { RecentRuns } from './recent-runs.js';
import { renewAutostart, startsAtLogin } from './start-at-login.js';
import { SudoQuestions } from './sudo-questions.js';
import { showTray } from './tray/tray.js';
import { Feed } from './window/feed.js';

export function startDesktop(
  home: string,
  { window, preferences, notices }: Pick<HandlerParts, 'window' | 'preferences' | 'notices'>,
): void {
  const server = new EmbeddedServer((notice) => notices.add(notice));
  const client = openClient({
    home,
    resident: true,
    launchEmbedded: (dataDir) => void environmentSettled().then(() => server.launch(dataDir)),
  });
  for (const notice of client.startupNotices) notices.add(notice);
  client.on('notice', (notice) => notices.add(notice));

  // Electron's own answer is a message box that stops all of main until someone closes it.
  process.on('uncaughtException', (error) => {
    client.log.error('app', error);
    notices.add('Something unexpected went wrong. The log, under Settings, has the details.');
  });

  const missed = new MissedNotifications(app.getPath('userData'));
  const notify = createNotifier(
    (route) => window.show(route),
    (message, cause) => {
      client.log.error('notification', new SysadmError('refused', `It was not shown. ${cause}`));
      missed.add(message);
    },
  );
  const enroller = new Enroller(client, (message) => window.isFocused || notify(message));
  const sudoQuestions = new SudoQuestions(client, (message) => window.isFocused || notify(message));
  const recent = new RecentRuns(client);
  const feed = new Feed(client, {
    about: () => ({ version: app.getVersion(), home, usesScreenReader: app.accessibilitySupportEnabled }),
    enrollment: () => enroller.state,
    recentRuns: () => recent.list(),
    sudoQuestion: () => sudoQuestions.current,
    preferences: () => preferences.current,
    startsAtLogin,
    notices: () => notices.list(),
    missed: () => ({ cure: notificationCure(process.platform), list: missed.list() }),
  });
  notices.on('change', () => feed.touch('notices'));
  missed.on('change', () => feed.touch('missed'));
  enroller.on('change', () => feed.touch('enrollment'));
  recent.on('change', () => feed.touch('recentRuns', 'shells'));
  sudoQuestions.on('change', () => feed.touch('sudoQuestion'));
  window.on('closed', () => feed.disconnect());
  window.on('navigate', (route) => feed.navigate(route));

  const parts: HandlerParts = { client, window, feed, preferences, notices, missed, enroller, sudoQuestions };
  serveCalls(window, feed, client.log, {
    ...appHandlers(parts),
    ...machineHandlers(parts),
    ...listHandlers(parts),
    ...enrollHandlers(parts),
    ...bridgeHandlers(parts),
    ...runHandlers(parts),
    ...terminalHandlers(parts),
    ...fileHandlers(parts),
    ...savedHandlers(parts),
    ...keyHandlers(parts),
  });

  const isWatched = (runId: string): boolean => window.isFocused && feed.shownRunId === runId;
  const tray = showTray({ client, window, recent, preferences, notify, missed });
  announceRuns({
    client,
    preferences,
    notify,
    isWatched,
    onFailure: tray.markFailure,
    onProblem: (text) => notices.add(text),
  });
  announceQuestions(client, notify, isWatched);
  const alerts = watchMachines(client, preferences, notify);

  powerMonitor.on('resume', () => {
    alerts.forgiveOutage();
    client.wake();
  });
  guardQuit(client, server, window);
  try {
    renewAutostart();
  } catch (error) {
    notices.add(`The entry that starts SysAdm at login is out of date: ${errorMessage(error)}`);
  }
}
