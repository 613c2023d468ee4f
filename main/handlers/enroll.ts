import * as z from 'zod/mini';
import { vias } from '../../client/enroll/types.js';
import { MAX_MACHINES } from '../../client/names.js';
import { none, oneText, text, type HandlerParts, type Handlers } from './handler.js';

// No `sshConfig` or `runtime`: the window never names a file, and these could name programs to run.
const common = {
  name: text,
  sshTarget: z.optional(text),
  system: z.optional(z.boolean()),
  force: z.optional(z.boolean()),
};
const install = z.object({
  ...common,
  address: z.optional(text),
  port: z.optional(z.int()),
  via: z.optional(z.enum(vias)),
  ownKey: z.optional(z.boolean()),
  tags: z.optional(z.array(text)),
});
const uninstall = z.object({ ...common, purge: z.optional(z.boolean()) });

export function enrollHandlers({ client: { vault }, enroller }: HandlerParts): Handlers<'enroll'> {
  return {
    'enroll.install': {
      args: z.tuple([z.array(install).check(z.minLength(1), z.maxLength(MAX_MACHINES))]),
      async run(requests) {
        // First, so that the window can ask for a passphrase and call again.
        await vault.unlock();
        enroller.start({ action: 'install', requests });
      },
    },
    'enroll.connect': {
      args: oneText,
      run: (name) => enroller.start({ action: 'connect', requests: [{ name }] }),
    },
    'enroll.uninstall': {
      args: z.tuple([uninstall]),
      run: (request) => enroller.start({ action: 'uninstall', requests: [request] }),
    },
    'enroll.retry': { args: none, run: () => enroller.retry() },
    'enroll.answer': {
      args: z.tuple([z.int(), z.nullable(text)]),
      run: (id, answer) => enroller.answer(id, answer),
    },
    'enroll.cancel': { args: none, run: () => enroller.cancel() },
    'enroll.dismiss': { args: none, run: () => enroller.dismiss() },
  };
}
