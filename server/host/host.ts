import { existsSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import { Wire } from '../../link/wire.js';
import { errorCode, errorMessage } from '../../protocol/errors.js';
import { HostFiles } from './host-files.js';
import { JobTable } from './job-table.js';
import { isOrder } from './message-checks.js';
import {
  HOST_PROTOCOL,
  HOST_STOPPED,
  type HostSetup,
  type Joining,
  type Order,
  type Report,
} from './messages.js';
import { Launcher } from './start/launcher.js';

const RETRY_MS = 1000;
const FOLDER_CHECK_MS = 5000;

type ServerWire = Wire<Order, Report>;

/** Serves one server after another, and leaves once it has neither a server nor a job. */
export class Host {
  readonly #files: HostFiles;
  readonly #launcher: Launcher;
  readonly #jobs: JobTable;
  #listener: Server | undefined;
  #server: ServerWire | undefined;
  /** It is answered only once all that the last one sent has been read. */
  #nextServer: ServerWire | undefined;
  readonly #onLeave: (isStarting: boolean) => void;
  readonly #folderCheck: NodeJS.Timeout;
  #hasLeft = false;
  #isStopping = false;
  #isDismissed = false;
  #isReviewPlanned = false;

  constructor(setup: HostSetup, server: ServerWire, onLeave: (isStarting: boolean) => void) {
    this.#onLeave = onLeave;
    this.#files = new HostFiles(setup.dataDir, setup.id);
    this.#launcher = new Launcher(setup, this.#files.pipeFolder);
    this.#jobs = new JobTable(setup, this.#launcher, {
      send: (report, bytes) => this.#server?.send(report, bytes),
      isBehind: () => Boolean(this.#server?.unsentBytes),
    });
    this.#jobs.on('ended', () => this.#planReview());
    this.#serve(server);
    // Its silence tells a server that none of its jobs has run.
    server.flush();
    this.#listen();
    // A shell would wait for ever where no server can find it.
    this.#folderCheck = setInterval(
      () => this.#server || existsSync(setup.dataDir) || this.#jobs.endTerminals(),
      FOLDER_CHECK_MS,
    );
  }

  warn(text: string): void {
    this.#server?.send({ type: 'warning', text });
  }

  stop(): void {
    this.#isStopping = true;
    this.#server?.send({ type: 'leaving' });
    this.#jobs.stopAll('interrupted', HOST_STOPPED);
    this.#planReview();
  }

  /** On a full disk there may be no room even for a socket. */
  #listen(isFirstTry: boolean = true): void {
    if (this.#hasLeft) return;
    this.#files
      .listen((socket) => this.#greet(socket))
      .then((listener) =>
        this.#hasLeft ? listener.close() : (this.#listener = listener.on('error', () => {})),
      )
      .catch((error: unknown) => {
        if (isFirstTry) this.warn(`For now a later server could not find its jobs: ${errorMessage(error)}`);
        setTimeout(() => this.#listen(false), RETRY_MS);
      });
  }

  #greet(socket: Socket): void {
    const server: ServerWire = new Wire(socket, socket);
    server.once('close', () => this.#nextServer === server && (this.#nextServer = undefined));
    server.once('message', (first: Order | Joining) => {
      if (first.type === 'join')
        return this.#jobs.join(first.number, server as Wire<unknown, unknown>, socket);
      if (!this.#server) return this.#serve(server);
      this.#nextServer?.destroy();
      this.#nextServer = server;
    });
  }

  #serve(server: ServerWire): void {
    [this.#server, this.#nextServer] = [server, undefined];
    server.on('message', (order) => (isOrder(order) ? this.#take(order) : server.destroy()));
    server.once('close', () => {
      this.#server = undefined;
      if (this.#nextServer) this.#serve(this.#nextServer);
      else this.#planReview();
    });
    this.#jobs.reportAll();
    server.send({ type: 'hello', version: HOST_PROTOCOL });
  }

  #take(order: Order): void {
    switch (order.type) {
      case 'run':
        this.#jobs.add(order);
        return this.#isStopping ? this.#jobs.stop(order.number, 'interrupted', HOST_STOPPED) : undefined;
      case 'stop':
        return this.#jobs.stop(order.number, order.state, order.reason);
      case 'answer':
        return void this.#jobs
          .answer(order.number, order)
          .then((verdict) => this.#server?.send({ type: 'answered', ticket: order.ticket, ...verdict }));
      case 'room':
        return this.#jobs.setPlaces(order.places);
      case 'forget':
        return this.#jobs.forget(order.numbers);
      case 'dismiss':
        this.#isDismissed = true;
    }
  }

  #planReview(delayMs: number = 0): void {
    if (this.#isReviewPlanned || (this.#server && !this.#isStopping)) return;
    this.#isReviewPlanned = true;
    setTimeout(() => {
      this.#isReviewPlanned = false;
      this.#review();
    }, delayMs);
  }

  /** Ends that no server has seen go to disk, so that they survive this process and the machine. */
  #review(): void {
    const isDone = this.#jobs.unfinishedCount === 0;
    let isSaved = !this.#jobs.holdsOutput;
    try {
      if (!this.#isDismissed)
        this.#files.writeTestament({ version: HOST_PROTOCOL, jobs: this.#jobs.list(), isComplete: isDone });
    } catch (error) {
      // With the data folder gone, there is nobody to tell.
      isSaved = errorCode(error) === 'ENOENT';
    }
    if (isDone && (isSaved || this.#isStopping)) this.#leave();
    else if (!isSaved) this.#planReview(RETRY_MS);
  }

  #leave(): void {
    this.#hasLeft = true;
    clearInterval(this.#folderCheck);
    this.#listener?.close();
    try {
      this.#files.remove('sock', 'pipes');
    } finally {
      this.#onLeave(this.#launcher.isStarting);
    }
  }
}
