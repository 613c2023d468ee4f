/** The machine's end of a transfer. It is a job's program, so it has the job's account, sudo, limits and record. */
import { realpath } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { Conversation, type Note } from '../../link/files/conversation.js';
import { placeFor, type Place } from '../../link/files/destination.js';
import { problemWith } from '../../link/files/file-work.js';
import { receiveFiles } from '../../link/files/receiver.js';
import { sendFiles } from '../../link/files/sender.js';
import { writeAll } from '../../link/write-all.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { belowHome, type FileOrder } from '../../protocol/jobs.js';
import { listenAt } from './socket-names.js';

const PATIENCE_MINUTES = 30;

class Transfer {
  readonly #order: FileOrder;
  readonly #label: (path: string) => string;
  readonly #printed = new Set<string>();
  #place: Place | undefined;
  #hasFailed = false;

  constructor(order: FileOrder, home: string) {
    const below = belowHome(order.path);
    this.#order = below === undefined ? order : { ...order, path: `${home}/${below || '.'}` };
    // Machines whose results are the same read the same, wherever their homes are.
    this.#label = (path) =>
      below !== undefined && path.startsWith(`${home}/`) ? `~${path.slice(home.length)}` : path;
  }

  readonly print = ({ key, text, isProblem }: Note): void => {
    if (this.#printed.has(key)) return;
    this.#printed.add(key);
    this.#hasFailed ||= isProblem;
    writeAll(1, Buffer.from(text));
  };

  end(problem?: string): never {
    if (problem) this.print({ key: '', text: `${problem}\n`, isProblem: true });
    process.exit(this.#hasFailed ? 1 : 0);
  }

  /** Each connection starts over, and finds what the last one has done. It returns only if the link is lost. */
  async converse(socket: Socket): Promise<void> {
    const [talk, { direction, path, mode, isDryRun }] = [new Conversation(socket, this.print), this.#order];
    try {
      if (direction === 'get') await sendFiles(talk, { sources: [path], onNote: this.print });
      else {
        this.#place ??= await placeFor(path);
        await receiveFiles(talk, {
          place: this.#place,
          mode,
          isDryRun,
          showsDiffs: true,
          label: this.#label,
          onNote: this.print,
        });
      }
      await talk.hear('done');
      this.end();
    } catch (error) {
      if (!(error instanceof SysadmError)) this.end(problemWith(path, error).text.trim());
      if (error.code !== 'unreachable') this.end(errorMessage(error));
    }
  }
}

export async function filesHelper([socketPath = '', order = '', home = '']: string[]): Promise<void> {
  // Unhandled, it opens Node's debugger.
  process.on('SIGUSR1', () => {});
  const transfer = new Transfer(JSON.parse(order) as FileOrder, await realpath(home).catch(() => home));
  const giveUp = (): never =>
    transfer.end(`The other end was away for ${PATIENCE_MINUTES} minutes. Run it again to resume.`);
  let [patience, latest, turn] = [
    setTimeout(giveUp, PATIENCE_MINUTES * 60_000),
    undefined as Socket | undefined,
    Promise.resolve(),
  ];
  const take = (socket: Socket): void => {
    clearTimeout(patience);
    latest?.destroy();
    latest = socket.on('error', () => {});
    turn = turn.then(async () => {
      if (!socket.destroyed) await transfer.converse(socket);
      if (latest === socket) patience = setTimeout(giveUp, PATIENCE_MINUTES * 60_000);
    });
  };
  // Under sudo the socket is root's.
  await listenAt(socketPath, take, true);
}
