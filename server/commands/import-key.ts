import type { Command } from 'commander';
import { enteredDataDir, warn } from '../../link/serving/daemon-command.js';
import { KeyList } from '../../link/serving/key-list.js';
import { readPublicKeyFile } from '../../link/serving/public-key-file.js';
import { SysadmError } from '../../protocol/errors.js';
import { Accounts } from '../auth/accounts.js';
import { importKey } from '../key-import.js';
import { auditLogIn } from '../services.js';
import { settingsOf } from './daemon.js';

export function addImportKeyCommand(program: Command): void {
  program
    .command('import-key <user> <file> [nickname] [email]')
    .alias('import_ssl_file')
    .description('let the holder of a public key log in as an account')
    .action(async (owner: string, file: string, nickname: string | undefined, email: string | undefined) => {
      const key = readPublicKeyFile(file);
      const dataDir = enteredDataDir(program);
      const settings = settingsOf(program);
      const standing = await new Accounts(settings, false).standing(owner, 'fresh');
      if (!standing)
        throw new SysadmError(
          'not-found',
          `There is no account named ${JSON.stringify(owner)} on this machine.`,
        );
      const records = { keys: new KeyList(dataDir, warn), audit: auditLogIn(dataDir, warn) };
      const fingerprint = importKey(records, { owner, key, nickname, email });
      console.log(`Imported ${fingerprint} for ${owner}.`);
      if (standing.hasExpired) warn(`${owner} cannot log in yet: the account or its password has expired.`);
      else if (!standing.access)
        warn(
          `${owner} cannot log in yet: add the account to one of ${[...settings.fullGroups, ...settings.readGroups].join(', ')}.`,
        );
    });
}
