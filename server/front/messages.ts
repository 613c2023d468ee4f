/** What the server and its front say to each other. Each connection has a number, which the front gives it. */
import { isIP } from 'node:net';
import * as z from 'zod/mini';
import type { FrontTerms } from '../../link/serving/front/inside.js';
import type { Address } from '../../protocol/address.js';
import { asApiError } from '../../protocol/errors.js';
import type { BridgePlan, NetworkPlan } from '../network/reception.js';
import { MAX_BATCHED_TEXTS } from './pipe.js';

const count = z.int().check(z.gte(0));
const text = (most: number): z.ZodMiniString => z.string().check(z.maxLength(most));
// It reaches the audit log and PAM. A zone is whatever a network interface is named.
const host = text(100).check(z.refine((given) => isIP(given.replace(/%[!-~]+$/, '')) !== 0));
const address = z.object({ host, port: count.check(z.lte(65535)) });
const arrival = z.object({ peer: address, own: address, presented: z.nullable(text(100)) });
const about = <Type extends string, Shape extends z.core.$ZodLooseShape>(
  type: Type,
  shape: Shape,
): z.ZodMiniObject<{ type: z.ZodMiniLiteral<Type>; id: typeof count } & Shape> =>
  z.object({ type: z.literal(type), id: count, ...shape });

const eitherWay = [
  /** Its bytes are the messages, joined, in UTF-8. */
  about('texts', { lengths: z.array(count).check(z.maxLength(MAX_BATCHED_TEXTS)) }),
  about('bytes', {}),
  /** This much more of what was sent has been passed on. */
  about('taken', { cost: count }),
  about('close', { reason: text(1000) }),
] as const;

export const fromFrontSchema = z.discriminatedUnion('type', [
  ...eitherWay,
  z.object({ type: z.literal('listening'), addresses: z.array(address), uid: count }),
  z.object({ type: z.literal('failed'), message: z.string() }),
  z.object({ type: z.literal('warning'), text: z.string() }),
  z.object({ type: z.literal('pong'), nonce: z.string() }),
  about('socket', { arrival }),
  about('link', { bridge: z.string(), checksum: z.string() }),
  about('rest', { arrival }),
  about('request', {
    head: z.object({
      isGet: z.boolean(),
      namespace: z.string(),
      name: z.string(),
      credentials: z.optional(
        z.union([z.object({ token: z.string() }), z.object({ user: z.string(), password: z.string() })]),
      ),
    }),
  }),
  /** Its bytes are the body. */
  about('body', { isWhole: z.boolean() }),
]);

export type EitherWay = z.infer<(typeof eitherWay)[number]>;
export type FromFront = z.infer<typeof fromFrontSchema>;

/** To what the front has asked for under that number. */
export type Answer = { id: number } & (
  | { type: 'seal'; clientKey: string; challenge: string }
  | { type: 'want-body'; isLoggedIn: boolean }
  /** Its bytes are `args`. */
  | { type: 'reply' }
  | { type: 'refusal'; status: number; detail: string }
);

export type ToFront =
  | EitherWay
  | Answer
  | { type: 'logged-in'; id: number }
  | { type: 'open'; terms: FrontTerms; plan: NetworkPlan }
  | { type: 'certificate'; pem: NetworkPlan['pem'] }
  | { type: 'bridges'; plan: BridgePlan }
  | { type: 'ping'; nonce: string }
  | { type: 'stop-listening' };

export function refusalFor(id: number, error: unknown): Answer {
  const { status, message } = asApiError(error, 'The server failed.');
  return { type: 'refusal', id, status, detail: message };
}

export interface Listening {
  addresses: Address[];
  uid: number;
}
