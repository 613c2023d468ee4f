import type * as z from 'zod/mini';
import type { RpcLink } from '../../link/rpc-link.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import { JOBS_SUBSYSTEM, type JobActions } from '../../protocol/jobs.js';
import { isRecord } from '../../protocol/messages.js';
import { validate } from '../../protocol/validate.js';

/** A link on which a login has succeeded. */
export interface LoggedInLink {
  link: RpcLink;
  /** The login reply, `[token, seconds]`. */
  reply: unknown;
  /** How much job output may be under way at once. */
  windowBytes: number;
}

/** With the link's silence limit, a dead socket is noticed within 30 s. */
const HEARTBEAT_MS = 15_000;
const MAX_SUBSYSTEMS = 200;

export function readReply<Reply>(schema: z.ZodMiniType<Reply>, reply: unknown): Reply {
  return validate(
    schema,
    reply,
    (problem) => new SysadmError('bad-peer', `The server's reply is faulty: ${problem}`),
  );
}

/** One login to one server, from its start until the link ends. */
export class Session {
  readonly link: RpcLink;
  readonly windowBytes: number;
  /** Often enough to keep the token from lapsing. */
  readonly heartbeatMs: number;
  rights: Record<string, string> = {};
  /** By the wall clock, which goes on during sleep. */
  lastReplyAt = Date.now();

  constructor({ link, reply, windowBytes }: LoggedInLink) {
    this.link = link;
    this.windowBytes = windowBytes;
    // The original says 0 for a token that never lapses.
    const tokenSeconds =
      Array.isArray(reply) && typeof reply[1] === 'number' && reply[1] > 0 ? reply[1] : Infinity;
    this.heartbeatMs = Math.max(250, Math.min(HEARTBEAT_MS, (tokenSeconds * 1000) / 3));
  }

  get hasDurableJobs(): boolean {
    return JOBS_SUBSYSTEM in this.rights;
  }

  /** A 401 means that the login has lapsed: the link is closed, so that a new one logs in again. */
  async request(namespace: string, name: string, args?: unknown): Promise<unknown> {
    try {
      const reply = await this.link.request(namespace, name, args);
      this.lastReplyAt = Date.now();
      return reply;
    } catch (error) {
      if (error instanceof ApiError && error.status === 401) this.link.close('The server ended the login.');
      throw error;
    }
  }

  jobs<Action extends keyof JobActions>(action: Action, args: JobActions[Action]['args']): Promise<unknown> {
    return this.request('rpc', 'jobs', { action, ...args });
  }

  async queryRights(): Promise<void> {
    const reply = await this.request('rpc', 'query');
    const entries = Object.entries(isRecord(reply) ? reply : {}).slice(0, MAX_SUBSYSTEMS);
    this.rights = Object.fromEntries(
      entries.filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
    );
  }
}
