import * as z from 'zod/mini';
import { oneText, text, type HandlerParts, type Handlers } from './handler.js';

const newBridge = z.object({ name: text, address: text, fingerprint: text, identityId: z.optional(text) });

export function bridgeHandlers({ client: { bridges } }: HandlerParts): Handlers<'bridges'> {
  return {
    'bridges.probe': { args: oneText, run: (address) => bridges.probe(address) },
    'bridges.add': { args: z.tuple([newBridge]), run: (bridge) => bridges.add(bridge) },
    'bridges.update': {
      args: z.tuple([text, z.partial(newBridge)]),
      run: (id, changes) => void bridges.update(id, changes),
    },
    'bridges.connect': { args: oneText, run: (id) => bridges.connect(id) },
    'bridges.rescan': { args: oneText, run: (id) => bridges.rescan(id) },
    'bridges.remove': { args: oneText, run: (id) => bridges.remove(id) },
  };
}
