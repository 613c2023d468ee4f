import { basename } from 'node:path';
import * as z from 'zod/mini';
import { matchSaved } from '../../client/machine-lists/match-saved.js';
import { writeMachineList } from '../../client/machine-lists/own-export.js';
import type { ListWithKeys } from '../../client/machine-lists/read-machine-list.js';
import { MAX_MACHINES } from '../../client/names.js';
import { chooseFile, chooseFolder, saveFile } from '../dialogs.js';
import { none, text, type HandlerParts, type Handlers } from './handler.js';

export function listHandlers({ client }: HandlerParts): Handlers<'lists'> {
  const { machines } = client;
  let previewed: Pick<ListWithKeys, 'entries' | 'keyFiles'> = { entries: [] };
  return {
    'lists.read': {
      args: z.tuple([z.enum(['file', 'folder', 'ssh-config'])]),
      async run(source) {
        // The parsers are large, and seldom needed.
        const { loadMachineList, ownSshConfig } =
          await import('../../client/machine-lists/load-machine-list.js');
        const path = await {
          file: () => chooseFile('Import machines', []),
          folder: () => chooseFolder('Import a folder of inventories'),
          'ssh-config': ownSshConfig,
        }[source]();
        if (!path) return null;
        const loaded = await loadMachineList(path, { format: source === 'ssh-config' ? source : undefined });
        const { keyFiles, ...list } = matchSaved(loaded, machines.list());
        previewed = { entries: list.entries, keyFiles };
        return { ...list, fileName: basename(path) };
      },
    },
    'lists.import': {
      args: z.tuple([z.array(text).check(z.maxLength(MAX_MACHINES)), text]),
      async run(names, password) {
        const { entries, keyFiles } = previewed;
        const { saveList } = await import('../../client/machine-lists/save-list.js');
        const wanted = new Set(names);
        return saveList(
          client,
          entries.filter(({ name }) => wanted.has(name)),
          keyFiles,
          password,
        );
      },
    },
    'lists.export': {
      args: none,
      run: () => saveFile('sysadm-machines.json', [writeMachineList(machines.list())]),
    },
  };
}
