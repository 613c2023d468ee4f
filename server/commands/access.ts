import type { Command } from 'commander';
import { Accounts } from '../auth/accounts.js';
import { settingsOf } from './daemon.js';

export function addAccessCommand(program: Command): void {
  program
    .command('access <user>')
    .description("print what an account's groups give it here: full, read or none")
    .action(async (user: string) => {
      const standing = await new Accounts(settingsOf(program), false).standing(user, 'fresh');
      console.log(standing?.access ?? 'none');
    });
}
