import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { ApiError } from '../../protocol/errors.js';
import { addressGroup } from './lockout.js';

export interface ConnectionLimits {
  maxConnections: number;
  maxConnectionsPerAddress: number;
  loginSeconds: number;
}

/** This many past a limit are told why. Any more are not worth a TLS handshake. */
const TOLD_PAST_LIMIT = 32;

/** An accepted TCP connection. Whoever can say goodbye in its own protocol listens for `overdue`. */
export interface Connection extends EventEmitter<{ overdue: [reason: string] }> {
  readonly socket: Socket;
  readonly address: string;
  /** What its failed logins count against. */
  readonly group: string;
  /** Set if it is past a limit: its first request gets this answer, and nothing more. */
  readonly refusal: ApiError | undefined;
  /** Until this is set, its messages must be small and its time is short. */
  hasLoggedIn: boolean;
}

export function plainAddress(address: string | undefined): string {
  return address?.replace(/^::ffff:(?=\d+\.)/, '') ?? '';
}

function endpoints({ remoteAddress, remotePort, localAddress, localPort }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`;
}

/** Counts connections from before their TLS handshake, and ends those that do not log in. */
export class Connections {
  readonly #limits: ConnectionLimits;
  readonly #open = new Map<string, Connection>();
  readonly #countByGroup = new Map<string, number>();

  constructor(limits: ConnectionLimits) {
    this.#limits = limits;
  }

  accept(socket: Socket): void {
    const { maxConnections, maxConnectionsPerAddress, loginSeconds } = this.#limits;
    const address = plainAddress(socket.remoteAddress);
    const [group, key] = [addressGroup(address), endpoints(socket)];
    const pastOwn = (this.#countByGroup.get(group) ?? 0) + 1 - maxConnectionsPerAddress;
    const pastAll = this.#open.size + 1 - maxConnections;
    if (!address || Math.max(pastOwn, pastAll) > TOLD_PAST_LIMIT) return void socket.destroy();

    let refusal: ApiError | undefined;
    if (pastOwn > 0)
      refusal = new ApiError(429, `An address may have ${maxConnectionsPerAddress} connections open.`);
    else if (pastAll > 0) refusal = new ApiError(503, `All ${maxConnections} connections are in use.`);
    const connection: Connection = Object.assign(new EventEmitter<{ overdue: [string] }>(), {
      socket,
      address,
      group,
      refusal,
      hasLoggedIn: false,
    });
    // The same four-tuple again means that the earlier connection is dead. It must not pass for this one.
    this.#open.get(key)?.socket.destroy();
    this.#open.set(key, connection);
    this.#count(group, 1);
    const expire = (): void => {
      if (connection.hasLoggedIn) return;
      if (!connection.emit('overdue', `No login came within ${loginSeconds} s.`)) socket.destroy();
    };
    const deadline = setTimeout(expire, loginSeconds * 1000);
    socket.once('close', () => {
      clearTimeout(deadline);
      this.#count(group, -1);
      if (this.#open.get(key) === connection) this.#open.delete(key);
    });
  }

  /** The connection under a TLS socket. */
  find(socket: Socket): Connection | undefined {
    return this.#open.get(endpoints(socket));
  }

  destroyAll(): void {
    for (const { socket } of this.#open.values()) socket.destroy();
  }

  #count(group: string, change: number): void {
    const count = (this.#countByGroup.get(group) ?? 0) + change;
    if (count > 0) this.#countByGroup.set(group, count);
    else this.#countByGroup.delete(group);
  }
}
