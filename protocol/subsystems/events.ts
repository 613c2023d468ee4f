import * as z from 'zod/mini';
import { emptyReply, type Subsystem } from './descriptor.js';

export const topics = ['dispatcher', 'system-state'] as const;
export type Topic = (typeof topics)[number];
/** The original also has this topic. Nothing happens on it here, but its programs ask for it in the same breath. */
const known = new Set<unknown>([...topics, 'life-preserver']);

const args = z.custom<string | string[]>(
  (given) => [given].flat().length > 0 && [given].flat().every((name) => known.has(name)),
  `"args" must be a topic or a list of topics: ${topics.join(', ')}`,
);
const actions = { change: { right: 'read', changes: true, args, reply: emptyReply } } as const;

export const subscribe = {
  path: 'events/subscribe',
  listedAs: [],
  hasOneAction: true,
  actions,
} satisfies Subsystem;
export const unsubscribe = { ...subscribe, path: 'events/unsubscribe' } satisfies Subsystem;
