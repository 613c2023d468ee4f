import { Command } from 'commander';
import { asNode } from '../../link/serving/helper-process.js';
import { version } from '../../package.json';
import { addDaemonBasics, fail } from '../../link/serving/daemon-command.js';
import { SERVER_PORT } from '../../protocol/address.js';
import { addAccessCommand } from './access.js';
import { addBridgeCommands } from './bridge.js';
import { addDaemonAction } from './daemon.js';
import { addEmbeddedCommand } from './embedded.js';
import { addEndJobsCommand } from './end-jobs.js';
import { addImportKeyCommand } from './import-key.js';
import { addNewIdentityCommand } from './new-identity.js';

export async function runProgram(words: string[], programFile: string): Promise<void> {
  const helper = asNode(programFile);
  const program = new Command('sysadm-server')
    .description('Run commands on this machine for SysAdm clients.')
    .version(version);
  addDaemonBasics(program, SERVER_PORT);
  addDaemonAction(program, helper);
  addImportKeyCommand(program);
  addAccessCommand(program);
  addNewIdentityCommand(program);
  addEndJobsCommand(program, helper);
  addBridgeCommands(program);
  addEmbeddedCommand(program, helper);
  await program.parseAsync(words, { from: 'user' }).catch(fail);
}
