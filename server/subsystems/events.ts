import { topics, type Topic } from '../../protocol/subsystems/events.js';
import { outboxOf, type Handlers, type Services } from '../call.js';
import { JobFeed } from '../jobs/job-feed.js';
import { plainEvents } from '../jobs/plain-events.js';
import type { Feed } from '../outbox.js';
import { stateFeed } from '../state-feed.js';

const feeds: Record<Topic, (wake: () => void, services: Services) => Feed> = {
  dispatcher: (wake, { dispatcher }) =>
    new JobFeed(dispatcher, wake, [], (record, hasJustStarted) =>
      plainEvents(record, hasJustStarted, dispatcher.output),
    ),
  'system-state': stateFeed,
};

export const subscribe: Handlers<'subscribe'> = {
  change(args, call) {
    const [outbox, named] = [outboxOf(call), [...new Set([args].flat())]];
    for (const topic of topics)
      if (named.includes(topic)) outbox.feed(topic, (wake) => feeds[topic](wake, call.services));
    return { subscribe: named.at(-1) };
  },
};

export const unsubscribe: Handlers<'unsubscribe'> = {
  change(args, call) {
    const [outbox, named] = [outboxOf(call), [...new Set([args].flat())]];
    for (const topic of named) outbox.stop(topic);
    return { unsubscribe: named.at(-1) };
  },
};
