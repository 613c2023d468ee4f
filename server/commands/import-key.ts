import type { Command } from 'commander';
import { enteredDataDir, warn } from '../../link/serving/daemon-command.js';
import { KeyList, readWireKey } from '../../link/serving/key-list.js';
import { readBounded, readPublicKeyFile } from '../../link/serving/public-key-file.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { Accounts } from '../auth/accounts.js';
import { importKey, type ImportedKey } from '../key-import.js';
import { readOriginalKeys } from '../original-keys.js';
import { auditLogIn } from '../services.js';
import { decodeSettings } from '../settings-file.js';
import { settingsOf } from './daemon.js';

const MAX_SETTINGS_BYTES = 8 * 1024 * 1024;

/** Read the file first: this may give up root. */
function keyImporter(program: Command): (imported: ImportedKey) => Promise<void> {
  const dataDir = enteredDataDir(program);
  const settings = settingsOf(program);
  const accounts = new Accounts(settings, false);
  const records = { keys: new KeyList(dataDir, warn), audit: auditLogIn(dataDir, warn) };
  return async (imported) => {
    const { owner } = imported;
    const standing = await accounts.standing(owner, 'fresh');
    if (!standing)
      throw new SysadmError(
        'not-found',
        `There is no account named ${JSON.stringify(owner)} on this machine.`,
      );
    const earlier = records.keys.find(imported.key);
    // It is of no use there, and a key has only one owner.
    if (
      earlier &&
      earlier.owner !== owner &&
      standing.access &&
      !(await accounts.standing(earlier.owner, 'fresh'))?.access
    ) {
      records.keys.revoke(earlier);
      warn(`The key is taken from ${earlier.owner}, which may not log in.`);
    }
    console.log(`Imported ${importKey(records, imported)} for ${owner}.`);
    if (standing.hasExpired) warn(`${owner} cannot log in yet: the account or its password has expired.`);
    else if (!standing.access)
      warn(
        `${owner} cannot log in yet: add the account to one of ${[...settings.fullGroups, ...settings.readGroups].join(', ')}.`,
      );
  };
}

export function addImportKeyCommand(program: Command): void {
  program
    .command('import-key <user> <file> [nickname] [email]')
    .alias('import_ssl_file')
    .description('let the holder of a public key log in as an account')
    .action(async (owner: string, file: string, nickname: string | undefined, email: string | undefined) => {
      const key = readPublicKeyFile(file);
      await keyImporter(program)({ owner, key, nickname, email });
    });

  program
    .command('import-keys <file>')
    .description("import every key of the original server's sysadm.ini")
    .action(async (file: string) => {
      const { keys, otherSections } = readOriginalKeys(decodeSettings(readBounded(file, MAX_SETTINGS_BYTES)));
      const importOne = keyImporter(program);
      for (const { line, wireKey, ...labels } of keys) {
        try {
          await importOne({ ...labels, key: readWireKey(wireKey) });
        } catch (error) {
          warn(`Line ${line}: ${toPlainLine(errorMessage(error), 400)} This key is not imported.`);
          process.exitCode = 1;
        }
      }
      if (otherSections.length > 0)
        warn(`These hold no keys, and are not imported: ${toPlainLine(otherSections.join(', '))}.`);
    });
}
