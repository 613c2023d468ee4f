import { Argument, Option, type Command } from 'commander';
import { answer } from '../completion/answer.js';
import { shells } from '../completion/shells.js';
import { readInputFile } from '../input.js';

const MAX_LINE_BYTES = 4 * 1024 * 1024;

const INSTALL_HELP = `
To install it, add the line to your shell's file:
  ~/.bashrc                     eval "$(sysadm completion bash)"
  ~/.zshrc, after compinit      eval "$(sysadm completion zsh)"
  ~/.config/fish/config.fish    sysadm completion fish | source`;

export function addCompletionCommand(program: Command): void {
  program
    .command('completion')
    .description('print the script with which a shell completes commands, machines and tags')
    .addArgument(new Argument('<shell>', 'the shell').choices(Object.keys(shells)))
    // The line comes on standard input, since it may hold a secret. Saved scripts depend on this option.
    .addOption(new Option('--answer').hideHelp())
    .addHelpText('after', INSTALL_HELP)
    .action(async (name: keyof typeof shells, options: { answer?: boolean }) => {
      const shell = shells[name];
      if (!options.answer) return void process.stdout.write(shell.script);
      const question = (await readInputFile('-', MAX_LINE_BYTES)).toString();
      process.stdout.write(`${answer(program, shell, question).join('\n')}\n`);
    });
}
