import { randomUUID } from 'node:crypto';
import type { Channel } from '../link/channel.js';
import { joinFrame } from '../link/relay/frame.js';
import { eventMessage } from '../protocol/messages.js';

const MIB = 1024 * 1024;
/** Bytes waiting to be read. Past any of these, frames are dropped: that ends one sealed link, which resumes. */
const maxQueued = { pair: 32 * MIB, peer: 64 * MIB, key: 256 * MIB, bridge: 1024 * MIB };
/** What keeping a frame costs besides its bytes, so that tiny ones count too. */
const FRAME_OVERHEAD_BYTES = 512;
/** A fleet that reconnects at once is announced in a few messages, not one for each server. */
const ANNOUNCE_DELAY_MS = 10;

/** A peer that has logged in and said what it is. */
export class Member {
  readonly id = `::{${randomUUID()}}`;
  readonly type: 'client' | 'server';
  readonly channel: Channel;
  readonly keyFingerprint: string;
  checksums: ReadonlySet<string> = new Set();
  /** The peers that it may talk to, each with the bytes that it has queued there. */
  readonly pairs = new Map<string, { peer: Member; queuedBytes: number }>();
  queuedBytes = 0;

  constructor(type: 'client' | 'server', channel: Channel, keyFingerprint: string) {
    this.keyFingerprint = keyFingerprint;
    this.type = type;
    this.channel = channel;
  }
}

function sharesChecksum(left: Member, right: Member): boolean {
  const [fewer, more] = left.checksums.size < right.checksums.size ? [left, right] : [right, left];
  for (const checksum of fewer.checksums) if (more.checksums.has(checksum)) return true;
  return false;
}

/** Pairs clients with servers that share a checksum, tells them, and relays between such pairs only. */
export class Switchboard {
  readonly #members = new Set<Member>();
  readonly #outOfDate = new Set<Member>();
  readonly #beingTold = new Set<Member>();
  readonly #queuedByKey = new Map<string, number>();
  #queuedBytes = 0;
  #isAnnouncementPlanned = false;

  setChecksums(member: Member, checksums: readonly string[]): void {
    member.checksums = new Set(checksums);
    this.#members.add(member);
    this.#announceSoon(member);
    for (const other of this.#members) {
      const isPair = other.type !== member.type && sharesChecksum(member, other);
      if (isPair !== member.pairs.has(other.id)) this.#setPair(member, other, isPair);
    }
  }

  leave(member: Member): void {
    this.#members.delete(member);
    for (const { peer } of member.pairs.values()) this.#setPair(member, peer, false);
    this.#outOfDate.delete(member);
    this.#beingTold.delete(member);
  }

  relay(from: Member, toId: string, body: string | Buffer): void {
    const pair = from.pairs.get(toId);
    if (!pair) return;
    const { peer: to } = pair;
    const cost = body.length + FRAME_OVERHEAD_BYTES;
    const ofKey = (): number => this.#queuedByKey.get(to.keyFingerprint) ?? 0;
    const room = Math.min(
      maxQueued.pair - pair.queuedBytes,
      maxQueued.peer - to.queuedBytes,
      maxQueued.key - ofKey(),
      maxQueued.bridge - this.#queuedBytes,
    );
    if (cost > room) return;
    // A peer ignores frames from someone it has not been told of.
    if (this.#outOfDate.has(to)) this.#announce(to);
    const count = (bytes: number): void => {
      pair.queuedBytes += bytes;
      to.queuedBytes += bytes;
      this.#queuedByKey.set(to.keyFingerprint, ofKey() + bytes);
      this.#queuedBytes += bytes;
    };
    count(cost);
    to.channel.send(joinFrame(from.id, typeof body === 'string' ? body : [body]), () => count(-cost));
  }

  #setPair(left: Member, right: Member, isPair: boolean): void {
    for (const [member, peer] of [
      [left, right],
      [right, left],
    ] as const) {
      if (isPair) member.pairs.set(peer.id, { peer, queuedBytes: 0 });
      else member.pairs.delete(peer.id);
      this.#announceSoon(member);
    }
  }

  #announceSoon(member: Member): void {
    this.#outOfDate.add(member);
    if (this.#isAnnouncementPlanned) return;
    this.#isAnnouncementPlanned = true;
    setTimeout(() => {
      this.#isAnnouncementPlanned = false;
      for (const next of [...this.#outOfDate]) this.#announce(next);
    }, ANNOUNCE_DELAY_MS).unref();
  }

  /** At most one list waits for a slow peer; the next is made when that one has left. */
  #announce(member: Member): void {
    if (this.#beingTold.has(member)) return;
    this.#outOfDate.delete(member);
    this.#beingTold.add(member);
    const event = eventMessage('bridge', {
      available_connections: [...member.pairs.keys()],
      binary_frames: true,
    });
    member.channel.send(JSON.stringify(event), () => {
      if (this.#beingTold.delete(member) && this.#outOfDate.has(member)) this.#announce(member);
    });
  }
}
