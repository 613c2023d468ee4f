import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { WebSocketChannel, type Channel } from '../channel.js';
import type { Connection } from './connections.js';
import { MAX_BYTES_BEFORE_LOGIN, TOO_LARGE_BEFORE_LOGIN } from './message-limits.js';

const MAX_UNREAD_PONGS = 100;
const GOODBYE_PATIENCE_MS = 1000;
const closeCodes = { policy: 1008, tooLarge: 1009 };

/** A channel to a stranger: it says why it ends, and holds little for a peer that has not logged in. */
export function acceptedChannel(webSocket: WebSocket, transport: Socket, connection: Connection): Channel {
  let code = closeCodes.policy;
  const channel = new WebSocketChannel(webSocket, transport, (reason) => {
    // A close frame holds 123 bytes of text.
    webSocket.close(code, reason.replace(/[^ -~]/g, '?').slice(0, 123));
    // Nothing more is parsed, or a refused message would still be gathered in full.
    transport.removeAllListeners('data');
    transport.end().resume();
    setTimeout(() => transport.destroy(), GOODBYE_PATIENCE_MS).unref();
  });
  connection.on('overdue', (reason) => channel.close(reason));

  let bytesSinceMessage = 0;
  const countBytes = (bytes: Buffer): void => {
    if (connection.hasLoggedIn) return void transport.off('data', countBytes);
    if ((bytesSinceMessage += bytes.length) <= MAX_BYTES_BEFORE_LOGIN) return;
    code = closeCodes.tooLarge;
    channel.close(TOO_LARGE_BEFORE_LOGIN);
  };
  transport.on('data', countBytes);
  webSocket.on('message', () => (bytesSinceMessage = 0));

  let unreadPongs = 0;
  webSocket.on('ping', (data) => {
    // The protocol lets pings go unanswered while earlier answers are still waiting.
    if (unreadPongs >= MAX_UNREAD_PONGS) return;
    unreadPongs++;
    webSocket.pong(data, false, () => unreadPongs--);
  });
  return channel;
}
