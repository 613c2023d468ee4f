import type { Command } from 'commander';
import { enteredDataDir, warn } from '../../link/serving/daemon-command.js';
import { lockFolder } from '../../link/serving/folder-lock.js';
import type { HelperCommand } from '../../link/serving/helper-process.js';
import { plural } from '../../protocol/format.js';
import { auditLogIn, dispatcherFor } from '../services.js';
import { settingsOf } from './daemon.js';

export function addEndJobsCommand(program: Command, helper: HelperCommand): void {
  program
    .command('end-jobs')
    .description('end the jobs that a stopped server has left running')
    .action(async () => {
      const settings = settingsOf(program);
      const dataDir = enteredDataDir(program);
      const unlock = await lockFolder(dataDir);
      const setup = { dataDir, settings, isEmbedded: false, helper, warn };
      const dispatcher = dispatcherFor(setup, auditLogIn(dataDir, warn));
      await dispatcher.open();
      const found = dispatcher.unfinishedCount;
      await dispatcher.stop('The server was stopped.');
      const left = dispatcher.unfinishedCount;
      await dispatcher.close();
      unlock();
      if (left > 0)
        throw new Error(`The job host does not answer, so ${plural(left, 'job')} may still be running.`);
      console.log(`Ended ${plural(found, 'job')}.`);
    });
}
