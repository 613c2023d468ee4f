import { basename } from 'node:path';
import * as z from 'zod/mini';
import { MAX_MACHINES } from '../../client/names.js';
import { getRequest, putRequest } from '../../client/transfers.js';
import type { ChosenFiles } from '../../preload/contract.js';
import { SysadmError } from '../../protocol/errors.js';
import { count } from '../../protocol/job-schemas.js';
import { chooseFiles, chooseFolder } from '../dialogs.js';
import { text, type HandlerParts, type Handlers } from './handler.js';

const MAX_CHOSEN = 10_000;

const options = z.object({
  machineIds: z.array(text).check(z.maxLength(MAX_MACHINES + 1)),
  sudo: z.optional(z.literal(true)),
  mode: z.optional(count),
  isDryRun: z.optional(z.boolean()),
});

export function fileHandlers({ client: { runs } }: HandlerParts): Handlers<'files'> {
  let chosen = { id: 0, paths: [] as string[] };
  function keep(paths: string[]): ChosenFiles {
    if (paths.includes(''))
      throw new SysadmError('invalid', 'Only files and folders on this computer can be sent.');
    chosen = { id: chosen.id + 1, paths };
    return { id: chosen.id, names: paths.map((path) => basename(path)) };
  }

  return {
    'files.choose': {
      args: z.tuple([z.enum(['files', 'folder'])]),
      async run(kind) {
        const paths =
          kind === 'files'
            ? await chooseFiles('Files to send')
            : [(await chooseFolder('Folder to send')) ?? []].flat();
        return paths.length > 0 ? keep(paths) : null;
      },
    },
    'files.dropped': { args: z.tuple([z.array(text).check(z.maxLength(MAX_CHOSEN))]), run: keep },
    'files.put': {
      args: z.tuple([count, text, options]),
      async run(id, remote, given) {
        if (id !== chosen.id)
          throw new SysadmError('conflict', 'Other files have been chosen since. Choose these again.');
        return runs.start(await putRequest(chosen.paths, remote, given)).id;
      },
    },
    'files.get': {
      args: z.tuple([text, options]),
      async run(remote, { mode, ...given }) {
        const folder = await chooseFolder('Where to save what is fetched');
        return folder ? runs.start(await getRequest(remote, folder, given)).id : null;
      },
    },
  };
}
