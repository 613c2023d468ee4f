import { eventMessage } from '../protocol/messages.js';
import type { SystemState } from '../protocol/system-state.js';
import { systemState } from './machine-state.js';
import type { Feed, Send } from './outbox.js';

const EVERY_MS = 60_000;

/** The `system-state` event: at once, then each minute. A subscriber that lags gets only the latest. */
export function stateFeed(wake: () => void): Feed {
  let due: SystemState | undefined;
  function measure(): void {
    systemState().then(
      (state) => {
        due = state;
        wake();
      },
      // The next one is a minute away.
      () => {},
    );
  }
  const timer = setInterval(measure, EVERY_MS);
  measure();
  return {
    sendNext(send: Send) {
      if (due) send(JSON.stringify(eventMessage('system-state', due)));
      due = undefined;
      return false;
    },
    stop: () => clearInterval(timer),
  };
}
