import type * as z from 'zod/mini';
import type { RpcLink } from '../../link/rpc-link.js';
import type { Stream } from '../../link/streams/stream.js';
import { isOlder } from '../../protocol/build.js';
import { checkCapable, firstCapabilities } from '../../protocol/capabilities.js';
import { ApiError, errorMessage, SysadmError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Feature } from '../../protocol/subsystems/about.js';
import {
  subsystems,
  type Action,
  type Args,
  type Reply,
  type SubsystemName,
} from '../../protocol/subsystems/all.js';
import type { Subsystem } from '../../protocol/subsystems/descriptor.js';
import { validate } from '../../protocol/validate.js';
import { now } from '../moment.js';

/** A link on which a login has succeeded. */
export interface LoggedInLink {
  link: RpcLink;
  /** The login reply, `[token, seconds]`. */
  reply: unknown;
  /** How much job output may be under way at once. */
  windowBytes?: number;
}

const WINDOW_BYTES = 4 * 1024 * 1024;
/** With the link's silence limit, a dead socket is noticed within 30 s. */
const HEARTBEAT_MS = 15_000;
const MAX_SUBSYSTEMS = 200;

export function readReply<Value>(schema: z.ZodMiniType<Value>, reply: unknown): Value {
  return validate(
    schema,
    reply,
    (problem) => new SysadmError('bad-peer', `The server's reply is faulty: ${problem}`),
  );
}

function isChangeToJobs(name: string, args: unknown): boolean {
  return (
    name.toLowerCase() === 'dispatcher' && isRecord(args) && String(args.action).toLowerCase() !== 'list'
  );
}

/** One login to one server, from its start until the link ends. */
export class Session {
  readonly link: RpcLink;
  readonly windowBytes: number;
  /** Often enough to keep the token from lapsing. */
  readonly heartbeatMs: number;
  rights: Record<string, string> = {};
  /** Undefined for a server from before `rpc/about`. */
  about: Reply<'about', 'server'> | undefined;
  hostname = '';
  lastReplyAt = now();

  readonly #logError: (error: unknown) => void;

  /** Learns what the server allows and can do. If that fails, the link is closed. */
  static async begin(
    login: LoggedInLink,
    logError: (error: unknown) => void,
    signal?: AbortSignal,
  ): Promise<Session> {
    const session = new Session(login, logError);
    const abort = (): void => session.close();
    signal?.addEventListener('abort', abort);
    try {
      if (signal?.aborted) throw new SysadmError('unreachable', 'The attempt was stopped.');
      await session.queryRights();
      if (subsystems.about.path in session.rights)
        session.about = readReply(
          subsystems.about.actions.server.reply,
          await session.request('rpc', 'about', { action: 'server' }),
        );
      session.hostname = (session.about ?? (await session.ask('identify', 'read', {}))).hostname;
      return session;
    } catch (error) {
      abort();
      throw error;
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  private constructor(
    { link, reply, windowBytes = WINDOW_BYTES }: LoggedInLink,
    logError: (error: unknown) => void,
  ) {
    this.link = link;
    this.windowBytes = windowBytes;
    this.#logError = logError;
    // The original says 0 for a token that never lapses.
    const tokenSeconds =
      Array.isArray(reply) && typeof reply[1] === 'number' && reply[1] > 0 ? reply[1] : Infinity;
    this.heartbeatMs = Math.max(250, Math.min(HEARTBEAT_MS, (tokenSeconds * 1000) / 3));
  }

  get closed(): Promise<string> {
    return this.link.closed;
  }

  get hasDurableJobs(): boolean {
    return subsystems.jobs.path in this.rights;
  }

  get isWindows(): boolean {
    return this.about?.system === 'win32';
  }

  /** Only the original lacks durable jobs. */
  get isOriginal(): boolean {
    return !this.hasDurableJobs;
  }

  /** The original is another program, not an old one of ours. */
  get isOutdated(): boolean {
    return !this.isOriginal && isOlder(this.about);
  }

  get runsAs(): string | undefined {
    return this.about?.runsAs && toPlainLine(this.about.runsAs, 64);
  }

  has(feature: Feature): boolean {
    return this.about?.features.includes(feature) ?? false;
  }

  /** Fails as `outdated`, with nothing sent, if the server would ignore any of it. */
  async ask<Name extends SubsystemName, Of extends Action<Name>>(
    name: Name,
    action: Of,
    args: Args<Name, Of>,
  ): Promise<Reply<Name, Of>> {
    const subsystem: Subsystem = subsystems[name];
    checkCapable(this.about?.capabilities ?? firstCapabilities, subsystem, action, args);
    const [namespace = '', path = ''] = subsystem.path.split('/');
    const reply = await this.request(
      namespace,
      path,
      subsystem.hasOneAction ? args : { action, ...(args as object) },
    );
    return readReply(subsystem.actions[action]?.reply as z.ZodMiniType<Reply<Name, Of>>, reply);
  }

  /** `ask` sends the request that opens it, with its number. */
  async openStream(ask: (stream: number) => Promise<unknown>): Promise<Stream> {
    const stream = this.link.streams.open();
    try {
      await ask(stream.number);
    } catch (error) {
      stream.cut(errorMessage(error));
      throw error;
    }
    stream.grantCredit();
    return stream;
  }

  /** Any request, unchecked. A 401 means that the login has lapsed: the link is closed, so that a new one logs in again. */
  async request(namespace: string, name: string, args?: unknown): Promise<unknown> {
    if (this.isOriginal && isChangeToJobs(name, args)) await this.#checkMayRunJobs();
    try {
      const reply = await this.link.request(namespace, name, args);
      this.lastReplyAt = now();
      return reply;
    } catch (error) {
      if (error instanceof ApiError && error.status === 401) this.link.close('The server ended the login.');
      throw error;
    }
  }

  async queryRights(): Promise<void> {
    const entries = Object.entries(await this.ask('query', 'read', {})).slice(0, MAX_SUBSYSTEMS);
    this.rights = Object.fromEntries(
      entries.filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
    );
  }

  /** Ends the session over an error, which is logged unless it is only the link's own end. */
  fail(error: unknown): void {
    const isWorded = error instanceof SysadmError || error instanceof ApiError;
    if (this.link.isOpen || !isWorded) this.#logError(error);
    this.link.close(isWorded ? error.message : 'An unexpected error ended the connection. The log has more.');
  }

  close(): void {
    this.link.close();
  }

  /** The original crashes when a reader submits a job. */
  async #checkMayRunJobs(): Promise<void> {
    await this.queryRights();
    if (this.rights[subsystems.dispatcher.path] !== 'read/write')
      throw new ApiError(403, 'This account has read access only, so nothing was sent.');
  }
}
