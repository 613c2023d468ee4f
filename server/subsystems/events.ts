import { ApiError } from '../../protocol/errors.js';
import { streamsOf, type Action } from '../call.js';
import { topics, type Topic } from '../streams.js';

/** The original also has this topic. Nothing happens on it here, but its programs ask for it in the same breath. */
const SILENT_TOPIC = 'life-preserver';

function topicAction(verb: 'subscribe' | 'unsubscribe'): Action {
  return {
    changes: true,
    handle(call) {
      const streams = streamsOf(call);
      const named = [...new Set<unknown>([call.args].flat())];
      if (
        named.length === 0 ||
        !named.every((name) => name === SILENT_TOPIC || topics.includes(name as Topic))
      ) {
        throw new ApiError(400, `"args" must be a topic or a list of topics: ${topics.join(', ')}.`);
      }
      for (const topic of topics) if (named.includes(topic)) streams[verb](topic);
      return { [verb]: named.at(-1) };
    },
  };
}

export const subscribe = topicAction('subscribe');
export const unsubscribe = topicAction('unsubscribe');
