import { Command } from 'commander';
import { version } from '../package.json';
import { addBridgeCommands } from './commands/bridge.js';
import { addCallCommand } from './commands/call.js';
import { addCompletionCommand } from './commands/completion.js';
import { addDoctorCommand } from './commands/doctor.js';
import { addFileCommands } from './commands/files.js';
import { addJobCommands } from './commands/job.js';
import { addKeyCommands } from './commands/key.js';
import { addEnrollCommands } from './commands/machine-enroll.js';
import { addMachineListCommands } from './commands/machine-lists.js';
import { addMachineCommands } from './commands/machine.js';
import { addRunCommand } from './commands/run.js';
import { addSavedCommands } from './commands/saved.js';
import { addTerminalCommands } from './commands/terminal.js';
import { beVerbose } from './context.js';
import { exitCodes } from './failure.js';
import { ORIGINAL_FLAGS_HELP } from './original-flags.js';

function addVerboseOption(command: Command): void {
  command
    .option('--verbose', 'print what is logged: connections, logins and errors')
    .on('option:verbose', beVerbose);
  command.commands.forEach(addVerboseOption);
}

export function createProgram(): Command {
  const program = new Command('sysadm')
    .description('Run commands on your machines. Start with: sysadm run -- uname -a')
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see what it takes.')
    .exitOverride(({ exitCode }) => process.exit(exitCode && exitCodes.usage))
    .addHelpText('after', ORIGINAL_FLAGS_HELP);
  addRunCommand(program);
  const machine = addMachineCommands(program);
  addEnrollCommands(machine);
  addMachineListCommands(machine);
  addDoctorCommand(program);
  addBridgeCommands(program);
  addTerminalCommands(program, addJobCommands(program));
  addFileCommands(program);
  addSavedCommands(program);
  addKeyCommands(program);
  addCallCommand(program);
  addCompletionCommand(program);
  addVerboseOption(program);
  return program;
}
