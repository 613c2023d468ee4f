import { basename } from 'node:path';
import * as z from 'zod/mini';
import { writeMachineList } from '../../client/machine-lists/own-export.js';
import { MAX_MACHINES } from '../../client/names.js';
import type { MachineEntry } from '../../client/types.js';
import { chooseFile, saveFile } from '../dialogs.js';
import { none, text, type HandlerParts, type Handlers } from './handler.js';

export function listHandlers({ client: { machines } }: HandlerParts): Handlers<'lists'> {
  let previewed: MachineEntry[] = [];
  return {
    'lists.read': {
      args: z.tuple([z.enum(['file', 'ssh-config'])]),
      async run(source) {
        // The parsers are large, and seldom needed.
        const { loadMachineList, ownSshConfig } =
          await import('../../client/machine-lists/load-machine-list.js');
        const path = source === 'file' ? await chooseFile('Import machines', []) : ownSshConfig();
        if (!path) return null;
        const list = await loadMachineList(path, { format: source === 'file' ? undefined : source });
        previewed = list.entries;
        return { ...list, fileName: basename(path) };
      },
    },
    'lists.import': {
      args: z.tuple([z.array(text).check(z.maxLength(MAX_MACHINES))]),
      run(names) {
        const wanted = new Set(names);
        return machines.addEntries(previewed.filter(({ name }) => wanted.has(name)));
      },
    },
    'lists.export': {
      args: none,
      run: () => saveFile('sysadm-machines.json', [writeMachineList(machines.list())]),
    },
  };
}
