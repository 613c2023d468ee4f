/** Whatever draws on the terminal steps aside while a question is on it. */
import { EventEmitter } from 'node:events';

export const screen = new EventEmitter<{ taken: []; freed: [] }>();

export async function withScreen<Value>(ask: () => Promise<Value>): Promise<Value> {
  screen.emit('taken');
  try {
    return await ask();
  } finally {
    screen.emit('freed');
  }
}
