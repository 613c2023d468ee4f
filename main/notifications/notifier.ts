import { Notification } from 'electron';
import type { Route } from '../../preload/contract.js';
import { iconPath } from '../icons.js';
import { renderMessage, type Notify } from './message.js';

const MAX_KEPT = 200;

export function createNotifier(open: (route: Route) => void): Notify {
  // A notification that is garbage-collected no longer hears its click. "close" is no sign that it is gone:
  // it may only have moved to the system's list.
  const kept: Notification[] = [];
  return (message) => {
    if (!Notification.isSupported()) return;
    const icon = process.platform === 'darwin' ? undefined : iconPath('window');
    const notification = new Notification({ ...renderMessage(message, process.platform), icon });
    notification.on('click', () => open(message.route));
    if (kept.push(notification) > MAX_KEPT) kept.shift()?.close();
    notification.show();
  };
}
