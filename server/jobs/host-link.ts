import { EventEmitter } from 'node:events';
import { PassThrough, type Readable, type Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { startHelper } from '../../link/serving/helper-process.js';
import { Wire } from '../../link/wire.js';
import { errorCode, errorMessage } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { HostFiles, newHostId } from '../host/host-files.js';
import { isReport } from '../host/message-checks.js';
import {
  HOST_PROTOCOL,
  HOST_THREADS,
  ORDERS_FD,
  REPORTS_FD,
  type HostSetup,
  type Order,
  type Report,
} from '../host/messages.js';
import { send } from '../platform/posix.js';

/** A host that was started just before its server died does not listen yet. */
const START_PATIENCE_MS = 30_000;
const POLL_MS = 50;
const KEPT_STDERR_CHARACTERS = 300;

/** Why a host is heard from no more. */
export type Departure =
  /** All that it ever had has been reported. */
  | { kind: 'left' }
  | { kind: 'died'; lastWords: string }
  | { kind: 'newer' }
  | { kind: 'not-started'; cause: string };

export interface HostLinkEvents {
  report: [report: Readonly<Report>, bytes: Buffer];
  /** Comes once, after the last report. */
  gone: [departure: Departure];
}

/** The server's end of one job host. */
export class HostLink extends EventEmitter<HostLinkEvents> {
  readonly id: string;
  readonly files: HostFiles;

  #wire: Wire<Report, Order> | undefined;
  /** For a host that has not answered yet. */
  readonly #early: Order[] = [];
  #isOver = false;

  /** Orders can be sent at once: they wait in the pipe, where they outlast this process. */
  static start(setup: Omit<HostSetup, 'id'>): HostLink {
    if (setup.helper.isMissing) return HostLink.#startHere(setup);
    const child = startHelper(setup.helper, 'jobHost', {
      detached: true,
      env: { UV_THREADPOOL_SIZE: String(HOST_THREADS) },
      // Only on Windows does this differ from a pipe: a plain one there is written by a thread, later.
      stdio: ['ignore', 'ignore', 'pipe', 'overlapped', 'overlapped'],
    });
    const link = new HostLink(setup.dataDir, newHostId(child.pid ?? 0));
    child.on('error', (error) => link.#end({ kind: 'not-started', cause: errorMessage(error) }));
    if (!child.pid) return link;

    let printed = '';
    child.stderr?.on('data', (chunk) => (printed = `${printed}${chunk}`.slice(-KEPT_STDERR_CHARACTERS)));
    const wire = new Wire<Report, Order>(
      child.stdio[REPORTS_FD] as Readable,
      child.stdio[ORDERS_FD] as Writable,
    );
    link.#use(wire);
    wire.send({ type: 'hello', version: HOST_PROTOCOL, setup: { ...setup, id: link.id } });
    // Before the journal names this host, which without its setup could leave no word.
    wire.flush();
    let hasAnswered = false;
    wire.once('message', () => (hasAnswered = true));
    // A child that hangs as it starts may hold the pipe open.
    child.once('exit', () => setTimeout(() => wire.destroy(), 1000).unref()).unref();
    wire.once('close', () => {
      // It answers before it reads its first job.
      const cause = (): string => toPlainLine(printed.trim(), KEPT_STDERR_CHARACTERS) || 'it ended at once';
      // Its last words come by another pipe.
      setTimeout(() => {
        child.stderr?.destroy();
        if (hasAnswered) link.#readTestament(printed);
        else link.#end({ kind: 'not-started', cause: cause().replace(/\.$/, '') });
      }, 0);
    });
    return link;
  }

  /** Its jobs do not outlive this process. */
  static #startHere(setup: Omit<HostSetup, 'id'>): HostLink {
    const link = new HostLink(setup.dataDir, newHostId(process.pid));
    const [orders, reports] = [new PassThrough(), new PassThrough()];
    link.#use(new Wire(reports, orders));
    void import('../host/host.js').then(
      ({ Host }) => new Host({ ...setup, id: link.id }, new Wire(orders, reports), () => {}),
    );
    return link;
  }

  /** A host of an earlier server. `mayBeAlive` is false once the machine has restarted. */
  static adopt(dataDir: string, id: string, mayBeAlive: boolean): HostLink {
    const link = new HostLink(dataDir, id);
    void link.#find(mayBeAlive);
    return link;
  }

  private constructor(dataDir: string, id: string) {
    super();
    this.id = id;
    this.files = new HostFiles(dataDir, id);
  }

  send(order: Order): void {
    if (this.#wire) this.#wire.send(order);
    else this.#early.push(order);
  }

  /** Resolves once the order would reach the host though this process died, or the host has gone. */
  async deliver(order: Order): Promise<void> {
    await this.#wire?.deliver(order);
  }

  /** Lets go of the host, which goes on with its jobs. No event follows. */
  close(): void {
    this.#isOver = true;
    this.#wire?.end();
  }

  #use(wire: Wire<Report, Order>): void {
    this.#wire = wire;
    wire.on('message', (report, bytes) => this.#take(report, bytes));
  }

  /** Passing over a bad report could make a job that ran look as if it had never arrived. */
  #take(report: Report, bytes: Buffer): void {
    if (this.#isOver) return;
    if (isReport(report)) return void this.emit('report', report, bytes);
    this.#end({ kind: 'died', lastWords: 'Its last report could not be read.' });
    this.#wire?.destroy();
  }

  async #find(mayBeAlive: boolean): Promise<void> {
    for (const deadline = performance.now() + START_PATIENCE_MS; !this.#isOver; await sleep(POLL_MS)) {
      try {
        const socket = await this.files.connect();
        return this.#isOver ? void socket.destroy() : this.#greet(new Wire(socket, socket));
      } catch (error) {
        const mayYetListen = mayBeAlive && errorCode(error) !== 'ECONNREFUSED' && send(this.files.pid, 0);
        const testament = this.files.readTestament();
        // One that has written a testament is alive, though it may have no room for its socket.
        if (!mayYetListen || (testament ? testament.isComplete : performance.now() > deadline))
          return this.#readTestament('');
      }
    }
  }

  /** Nothing is believed of the host, and nothing asked of it, until its version is known. */
  #greet(wire: Wire<Report, Order>): void {
    const reports: HostLinkEvents['report'][] = [];
    const gather = (report: Report, bytes: Buffer): void => {
      reports.push([report, bytes]);
      if (report.type !== 'hello') return;
      wire.off('message', gather);
      if (isReport(report) && report.version > HOST_PROTOCOL) this.#end({ kind: 'newer' });
      if (this.#isOver) return wire.destroy();
      this.#use(wire);
      for (const order of this.#early.splice(0)) wire.send(order);
      for (const gathered of reports) this.#take(...gathered);
    };
    wire.on('message', gather).once('close', () => this.#readTestament(''));
    wire.send({ type: 'hello', version: HOST_PROTOCOL });
  }

  #readTestament(printed: string): void {
    if (this.#isOver) return;
    const testament = this.files.readTestament();
    if (testament && testament.version > HOST_PROTOCOL) return this.#end({ kind: 'newer' });
    for (const job of testament?.jobs ?? []) this.emit('report', { type: 'progress', job }, Buffer.alloc(0));
    const lastWords = toPlainLine(printed.trim(), KEPT_STDERR_CHARACTERS);
    this.#end(testament?.isComplete ? { kind: 'left' } : { kind: 'died', lastWords });
  }

  #end(departure: Departure): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.emit('gone', departure);
  }
}
