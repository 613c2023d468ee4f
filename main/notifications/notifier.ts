import { Notification } from 'electron';
import type { Route } from '../../preload/contract.js';
import { iconPath } from '../icons.js';
import { renderMessage, type Message, type Notify } from './message.js';

const MAX_KEPT = 200;

export function createNotifier(
  open: (route: Route) => void,
  onMissed: (message: Message, cause: string) => void,
): Notify {
  // A notification that is garbage-collected no longer hears its click. "close" is no sign that it is gone:
  // it may only have moved to the system's list.
  const kept: Notification[] = [];
  return (message) => {
    if (!Notification.isSupported()) return onMissed(message, 'the system has none');
    const icon = process.platform === 'darwin' ? undefined : iconPath('window');
    const notification = new Notification({ ...renderMessage(message, process.platform), icon });
    notification.on('click', () => open(message.route));
    notification.once('failed', (_event, cause) => onMissed(message, cause));
    if (kept.push(notification) > MAX_KEPT) kept.shift()?.close();
    notification.show();
  };
}
