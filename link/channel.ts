import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';

/** An ordered, private stream of messages to one peer: a WebSocket, or a sealed link through a bridge. */
export interface Channel {
  /** Text is a JSON message; bytes are an output frame. `onWritten` is called once it has left the queue. */
  send(data: string | Buffer, onWritten?: () => void): void;
  readonly queuedBytes: number;
  /** Rises while a large message is still arriving, where the channel can tell. */
  readonly receivedBytes?: number;
  /** Makes the peer wait, where the channel can. Messages already read still arrive. */
  setPaused?(isPaused: boolean): void;
  /** Ends the channel at once. `onClose` follows, once. */
  close(reason: string): void;
  onMessage: (data: string | Buffer) => void;
  onClose: (reason: string) => void;
}

export function webSocketChannel(
  socket: WebSocket,
  transport: Socket,
  hangUp: (reason: string) => void = () => socket.terminate(),
): Channel {
  let isClosed = false;
  let isCorked = false;
  const uncork = (): void => {
    if (isCorked) transport.uncork();
    isCorked = false;
  };
  const channel: Channel = {
    send(data, onWritten) {
      // Messages of one turn share a TLS record and a system call.
      if (!isCorked) {
        isCorked = true;
        transport.cork();
        process.nextTick(uncork);
      }
      socket.send(data, onWritten);
    },
    get queuedBytes() {
      return socket.bufferedAmount;
    },
    get receivedBytes() {
      return transport.bytesRead;
    },
    setPaused: (isPaused) => (isPaused ? socket.pause() : socket.resume()),
    close(reason) {
      if (isClosed) return;
      isClosed = true;
      uncork();
      hangUp(reason);
      channel.onClose(reason);
    },
    onMessage: () => {},
    onClose: () => {},
  };
  socket.on('message', (data: Buffer, isBinary) => {
    if (!isClosed) channel.onMessage(isBinary ? data : data.toString());
  });
  socket.on('error', (error) => channel.close(error.message));
  socket.on('close', (_code, reason) => channel.close(reason.toString() || 'The connection was closed.'));
  return channel;
}
