import { basename } from 'node:path';
import * as z from 'zod/mini';
import type { RotationOutcome } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { jobScopes } from '../../protocol/subsystems/keys.js';
import { chooseFile, readChosenFile, saveFile } from '../dialogs.js';
import { none, oneText, text, twoTexts, type HandlerParts, type Handlers } from './handler.js';

const MAX_KEY_FILE_BYTES = 1024 * 1024;

export function keyHandlers({ client: { vault, identities, keys }, feed }: HandlerParts): Handlers<'keys'> {
  let chosenPath: string | undefined;

  return {
    'keys.unlock': {
      args: z.tuple([z.nullable(text)]),
      run: (passphrase) => vault.unlock(passphrase ?? undefined),
    },
    'keys.ensureDefault': { args: none, run: () => identities.ensureDefault() },
    'keys.create': {
      args: z.tuple([text, z.literal([2048, 3072, 4096])]),
      run: (name, bits) => identities.create(name, bits),
    },
    'keys.chooseFile': {
      args: none,
      async run() {
        const extensions = ['p12', 'pfx', 'pem', 'key', 'der'];
        chosenPath = await chooseFile('Import a key', [{ name: 'Keys', extensions }]);
        return chosenPath ? basename(chosenPath) : null;
      },
    },
    'keys.import': {
      args: twoTexts,
      async run(name, password) {
        if (!chosenPath) throw new SysadmError('invalid', 'Choose a key file first.');
        return identities.import(name, await readChosenFile(chosenPath, MAX_KEY_FILE_BYTES), password);
      },
    },
    'keys.export': {
      args: z.tuple([text, z.enum(['pem', 'pkcs12']), text]),
      async run(id, format, password) {
        const file = await identities.export(id, format, password);
        return saveFile(`${identities.get(id).name}.${format === 'pem' ? 'pem' : 'p12'}`, [file]);
      },
    },
    'keys.setDefault': { args: oneText, run: (id) => identities.setDefault(id) },
    'keys.remove': { args: oneText, run: (id) => identities.remove(id) },
    'keys.registered': { args: oneText, run: (machineId) => keys.list(machineId) },
    'keys.register': { args: twoTexts, run: (machineId, identityId) => keys.register(machineId, identityId) },
    'keys.revoke': {
      args: z.tuple([text, z.object({ user: text, wireKey: text }), z.nullable(z.enum(jobScopes))]),
      run: (machineId, key, endJobs) => keys.revoke(machineId, key, endJobs ?? undefined),
    },
    'keys.rotate': {
      args: oneText,
      run(identityId) {
        const outcomes: RotationOutcome[] = [];
        feed.showRotation(outcomes);
        return keys.rotate(identityId, {
          onOutcome(outcome) {
            outcomes.push(outcome);
            feed.showRotation(outcomes);
          },
        });
      },
    },
  };
}
