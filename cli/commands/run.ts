import type { Command } from 'commander';
import { resolve } from 'node:path';
import { belowHome } from '../../protocol/jobs.js';
import { isRemote } from '../../protocol/route.js';
import { attend, withAttendOptions, type AttendOptions } from '../attend.js';
import { selectMachines, withClient } from '../context.js';
import { exitCodes, hasCode, usageError } from '../failure.js';
import { collect, toJob, withJobOptions, type JobOptions } from '../options.js';

/** `NAME=VALUE`, or a bare `NAME` for its value here, which keeps a secret out of the argument list. */
function toEnvironment(settings: string[]): Record<string, string> {
  return Object.fromEntries(
    settings.map((setting) => {
      const [, name = setting, value = process.env[name]] = /^([^=]+)=(.*)$/s.exec(setting) ?? [];
      if (value === undefined)
        throw usageError(`--env ${name}: that variable is not set here. Give NAME=VALUE.`);
      return [name, value];
    }),
  );
}

function currentFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    // It has been deleted.
    return undefined;
  }
}

export function addRunCommand(program: Command): void {
  withAttendOptions(withJobOptions(program.command('run')))
    .description('run a command on one or more machines')
    .usage('[options] -- PROGRAM [ARG...]')
    .argument('[command...]')
    .option(
      '--env <name[=value]>',
      'set an environment variable; a bare name passes on its value here',
      collect,
    )
    .passThroughOptions()
    .addHelpText(
      'after',
      '\nExamples:\n  sysadm run -- uname -a\n  sysadm run --on tag:web --batch 5 --max-failures 1 --shell -- "apt-get update && apt-get -y upgrade"\n  sysadm run --on all --sudo --script fix.sh -- --verbose\n  sysadm run --on db --split-stderr -- pg_dump shop > shop.sql',
    )
    .action(
      withClient(
        async (client, words: string[], options: JobOptions & AttendOptions & { env?: string[] }) => {
          const job = await toJob(words, options);
          if (options.script === '-' && (options.stdin || options.sudoPasswordStdin))
            throw usageError('Standard input holds the script, so it can hold nothing else.');
          const machines = await selectMachines(client, options.on).catch((error: unknown) => {
            // Exit code 1 would pass for the job's own.
            if (hasCode(error, 'keychain-locked', 'passphrase-needed', 'wrong-passphrase'))
              process.exitCode = exitCodes.unknown;
            throw error;
          });
          const machineIds = machines.map(({ id }) => id);
          // On this computer alone, a program or a relative path means what it means in the shell that it was typed in.
          const here = machines.some(isRemote) ? undefined : currentFolder();
          const cwd = here && belowHome(job.cwd) === undefined ? resolve(here, job.cwd ?? '') : job.cwd;
          const settings = [...(here && process.env.PATH ? ['PATH'] : []), ...(options.env ?? [])];
          const env = settings.length > 0 ? toEnvironment(settings) : undefined;
          await attend(client, { ...options, input: options.input && options.script !== '-' }, (start) =>
            client.runs.start({ ...job, cwd, env, machineIds, stdin: options.stdin || undefined }, start),
          );
        },
      ),
    );
}
