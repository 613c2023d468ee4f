/** A bridge that is started as root keeps only its data folder, and leaves all of the relay to a front. */
import * as z from 'zod/mini';
import { becomeFront, checkProtocol, giveUpRoot, type FrontTerms } from '../link/serving/front/inside.js';
import { FrontKeeper, type NewFront } from '../link/serving/front/keeper.js';
import type { HelperCommand } from '../link/serving/helper-process.js';
import { readStoredKey, type ListedKey } from '../link/serving/key-list.js';
import { Wire } from '../link/wire.js';
import type { Address } from '../protocol/address.js';
import { errorMessage } from '../protocol/errors.js';
import { toPlainLine } from '../protocol/plain-text.js';
import { OwnRelay, type Relay, type RelayOwner, type RelayPlan } from './relay.js';

const ACCOUNT = 'sysadm-bridge';
const MAX_LINE_LENGTH = 1000;
const FROM_FRONT_LIMITS = { bytes: 8 * MAX_LINE_LENGTH };
/** As many keys of the largest size as there may be. */
const TO_FRONT_LIMITS = { bytes: 128 * 1024 * 1024, jsonBytes: 128 * 1024 * 1024 };

const fromFrontSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('listening'), host: z.string(), port: z.int() }),
  z.object({ type: z.enum(['failed', 'log']), text: z.string() }),
  z.object({ type: z.literal('refresh') }),
]);

type FromFront = z.infer<typeof fromFrontSchema>;
type ToFront =
  | { type: 'open'; terms: FrontTerms; plan: RelayPlan }
  | { type: 'keys'; stored: unknown[] }
  | { type: 'certificate'; pem: RelayPlan['pem'] }
  | { type: 'refreshed' };

/** The daemon's side. */
export class FrontedRelay implements Relay {
  readonly #owner: RelayOwner;
  readonly #keeper: FrontKeeper;
  #plan: RelayPlan;
  #keys: ListedKey[] = [];
  #address: Address | undefined;
  #wire: Wire<unknown, ToFront> | undefined;

  constructor(plan: RelayPlan, owner: RelayOwner, helper: HelperCommand) {
    this.#plan = plan;
    this.#owner = owner;
    this.#keeper = new FrontKeeper({
      helper,
      account: ACCOUNT,
      report: owner.log,
      attach: (front) => this.#attach(front),
    });
  }

  async open(): Promise<Address> {
    await this.#keeper.open();
    return this.#address as Address;
  }

  useKeys(keys: ListedKey[]): void {
    this.#keys = keys;
    this.#wire?.send({ type: 'keys', stored: keys.map(({ key, ...stored }) => stored) });
  }

  useCertificate(pem: RelayPlan['pem']): void {
    this.#plan = { ...this.#plan, pem };
    this.#wire?.send({ type: 'certificate', pem });
  }

  close(): Promise<void> {
    this.#wire?.end();
    return this.#keeper.close();
  }

  #attach({ pipe, terms, dismiss }: NewFront): Promise<string | undefined> {
    const wire = (this.#wire = new Wire<unknown, ToFront>(pipe, pipe, FROM_FRONT_LIMITS));
    wire.send({ type: 'open', terms, plan: this.#plan });
    this.useKeys(this.#keys);
    return new Promise((resolve) => {
      wire.on('message', (given) => {
        const message = fromFrontSchema.safeParse(given).data;
        if (!message) dismiss('sent a malformed message');
        else if (message.type === 'refresh') {
          void this.#owner.refreshKeys();
          wire.send({ type: 'refreshed' });
          // Or one that asks without reading would grow this process.
          if (pipe.writableNeedDrain && !pipe.isPaused()) pipe.pause().once('drain', () => pipe.resume());
        } else if (message.type === 'listening') {
          // Only the first front's word counts, given before it had read from anyone.
          this.#address ??= { host: message.host, port: message.port };
          this.#plan = { ...this.#plan, port: this.#address.port };
          resolve(undefined);
        } else if (message.type === 'failed') resolve(message.text);
        else this.#owner.log(toPlainLine(message.text, MAX_LINE_LENGTH));
      });
    });
  }
}

/** The front's side. */
export function front(): void {
  const log = (line: string): void => wire.send({ type: 'log', text: line.slice(0, MAX_LINE_LENGTH) });
  const pipe = becomeFront(log);
  const wire: Wire<ToFront, FromFront> = new Wire(pipe, pipe, TO_FRONT_LIMITS);
  const waiting: (() => void)[] = [];
  const refreshKeys = (): Promise<void> => {
    wire.send({ type: 'refresh' });
    return new Promise((resolve) => waiting.push(resolve));
  };
  let relay: OwnRelay | undefined;

  async function open(terms: FrontTerms, plan: RelayPlan): Promise<void> {
    checkProtocol(terms);
    relay = new OwnRelay(plan, { refreshKeys, log });
    wire.send({ type: 'listening', ...(await relay.open((sockets) => giveUpRoot(terms, sockets, log))) });
  }

  wire.on('message', (message) => {
    if (message.type === 'refreshed') waiting.shift()?.();
    else if (message.type === 'keys') relay?.useKeys(message.stored.map(readStoredKey));
    else if (message.type === 'certificate') relay?.useCertificate(message.pem);
    else
      open(message.terms, message.plan).catch((error: unknown) =>
        wire.send({ type: 'failed', text: errorMessage(error) }),
      );
  });
}
