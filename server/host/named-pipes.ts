/**
 * Windows' pipes have no folder to guard them: any account can list them, open one for reading, or take the name of
 * one that has closed. So a file in ours stands for the socket, with the pipe's name and a password for each end.
 */
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { replaceFile } from '../../link/serving/data-folder.js';
import { errorCode } from '../../protocol/errors.js';

const WORD_LENGTH = 32;
const PATIENCE_MS = 10_000;

function pipeNamed(name: string): string {
  return `\\\\.\\pipe\\sysadm-${name}`;
}

/** Reads no more than the word, so that the socket is as new. */
function hears(socket: Socket, word: string): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => socket.destroy(new Error('It does not answer.')), PATIENCE_MS).unref();
    const settle = (isRight: boolean): void => {
      clearTimeout(timer);
      socket.off('readable', read);
      if (!isRight) socket.destroy();
      // A stream learns only later that it has lost that listener.
      setImmediate(resolve, isRight);
    };
    const read = (): void => {
      const said = socket.read(WORD_LENGTH) as Buffer | null;
      if (said) settle(said.length === word.length && timingSafeEqual(said, Buffer.from(word)));
    };
    socket.on('readable', read).once('close', () => settle(false));
  });
}

export async function listenOnPipe(path: string, onSocket: (socket: Socket) => void): Promise<Server> {
  const newWord = (): string => randomBytes(WORD_LENGTH / 2).toString('hex');
  const [name, callersWord, ownWord] = [newWord(), newWord(), newWord()];
  const server = createServer((socket) => {
    void hears(
      socket.on('error', () => {}),
      callersWord,
    ).then((isRight) => {
      if (!isRight || socket.destroyed) return;
      socket.write(ownWord);
      onSocket(socket);
    });
  });
  try {
    await once(server.listen(pipeNamed(name)), 'listening');
    replaceFile(path, [name, callersWord, ownWord].join(' '));
    return server;
  } catch (error) {
    server.close();
    throw error;
  }
}

/** Fails as a socket would: `ENOENT` with no file, and `ECONNREFUSED` when its owner has gone. */
export async function connectToPipe(path: string): Promise<Socket> {
  const [name = '', ownWord = '', listenersWord = ''] = readFileSync(path, 'latin1').split(' ');
  const socket = connect(pipeNamed(name)).on('error', () => {});
  socket.write(ownWord);
  if ((await hears(socket, listenersWord)) && !socket.destroyed) return socket;
  if (socket.errored && errorCode(socket.errored) !== 'ENOENT') throw socket.errored;
  throw Object.assign(new Error('Nobody of ours listens there.'), { code: 'ECONNREFUSED' });
}
