import type { WebSocket } from 'ws';

/** Two of these without a byte end the connection, so a dead one is noticed within 30 s. */
const PING_INTERVAL_MS = 13_000;

/** Pings at the WebSocket level, which every bridge answers, and calls `onSilence` if nothing at all comes back. */
export function watchByPing(
  webSocket: WebSocket,
  transport: { bytesRead: number },
  onSilence: () => void,
): void {
  let bytesAtPing = -1;
  const judge = (): void => {
    if (transport.bytesRead === bytesAtPing) return onSilence();
    bytesAtPing = transport.bytesRead;
    if (webSocket.readyState === webSocket.OPEN) webSocket.ping();
  };
  // One turn later, so that what arrived while this process stood still has been read.
  const timer = setInterval(() => setImmediate(judge), PING_INTERVAL_MS).unref();
  webSocket.once('close', () => clearInterval(timer));
}
