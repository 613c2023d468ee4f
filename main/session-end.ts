import { BaseWindow, powerMonitor } from 'electron';

/** Calls `end` when the system logs out or shuts down. It must end the app, since the system is asked to wait for that. */
export function onSessionEnd(end: () => void): void {
  if (process.platform === 'win32') {
    // Windows tells only windows, and in the tray there is none. This one has no page. Only what `end` does at
    // once is sure to be done.
    new BaseWindow({ show: false, skipTaskbar: true }).on('session-end', end);
    return;
  }
  powerMonitor.on('shutdown', (event?: Event) => {
    event?.preventDefault();
    end();
  });
}
