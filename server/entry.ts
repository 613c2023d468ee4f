import { Command } from 'commander';
import { version } from '../package.json';
import { addDaemonBasics, fail } from '../link/serving/daemon-command.js';
import { SERVER_PORT } from '../protocol/address.js';
import { PAM_HELPER, pamHelper } from './auth/pam-helper.js';
import { addBridgeCommands } from './commands/bridge.js';
import { addDaemonAction } from './commands/daemon.js';
import { addEmbeddedCommand } from './commands/embedded.js';
import { addImportKeyCommand } from './commands/import-key.js';
import { addNewIdentityCommand } from './commands/new-identity.js';
import { RUN_AS_HELPER, runAsHelper } from './jobs/run-as-helper.js';

async function main(words: string[]): Promise<void> {
  if (words[0] === PAM_HELPER) return pamHelper();
  if (words[0] === RUN_AS_HELPER) return runAsHelper();
  const program = new Command('sysadm-server')
    .description('Run commands on this machine for SysAdm clients.')
    .version(version);
  addDaemonBasics(program, SERVER_PORT);
  addDaemonAction(program, import.meta.filename);
  addImportKeyCommand(program);
  addNewIdentityCommand(program);
  addBridgeCommands(program);
  addEmbeddedCommand(program, import.meta.filename);
  await program.parseAsync(words, { from: 'user' });
}

main(process.argv.slice(2)).catch(fail);
