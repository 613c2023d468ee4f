/** What the `sysadm-server` and `sysadm-bridge` commands share. */
import { InvalidArgumentError, type Command } from 'commander';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { errorMessage } from '../../protocol/errors.js';
import { defaultDataFolder, enterDataFolder } from './data-folder.js';
import { servedFingerprint } from './tls-identity.js';

const USAGE_EXIT_CODE = 2;

export function warn(problem: string): void {
  console.error(problem);
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export const portNumber = wholeNumber(0, 65535);

export function dataDirOf(command: Command): string {
  return resolve(command.optsWithGlobals<{ dataDir: string }>().dataDir);
}

/** The data folder, ready for a subcommand to write in. Read any other file first: this may give up root. */
export function enteredDataDir(command: Command): string {
  const dataDir = dataDirOf(command);
  enterDataFolder(dataDir);
  return dataDir;
}

export function addDaemonBasics(program: Command, defaultPort: number): Command {
  program
    .showHelpAfterError('Add --help to see what it takes.')
    .configureHelp({ showGlobalOptions: true })
    .exitOverride(({ exitCode }) => process.exit(exitCode && USAGE_EXIT_CODE))
    .option('--data-dir <dir>', 'where keys and records are kept', defaultDataFolder(program.name()))
    .option('--host <address>', 'listen on this address only')
    .option('--port <n>', `the port; 0 picks a free one (default: ${defaultPort})`, portNumber)
    .option('--tls-cert <file>', 'your own certificate, in PEM')
    .option('--tls-key <file>', 'its key, in PEM')
    .command('fingerprint')
    .description('print the fingerprint that clients are asked to confirm')
    .action((_options, command: Command) => {
      const isNew = !existsSync(dataDirOf(command));
      console.log(servedFingerprint(enteredDataDir(command)));
      if (isNew)
        warn(
          `That key is new, in ${dataDirOf(command)}. For a running daemon's, use its account and its --data-dir.`,
        );
    });
  return program;
}

/** Keeps the process until a signal comes or the given function is called; then closes and exits. */
export function runUntilStopped(close: () => Promise<void>): () => void {
  let isStopping = false;
  const stop = (): void => {
    if (isStopping) return;
    isStopping = true;
    close().then(() => process.exit(0), fail);
  };
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGBREAK']) process.on(signal, stop);
  // A closed terminal stops it. Otherwise SIGHUP means "reload", which is no reason to end jobs.
  process.on('SIGHUP', () => process.stdout.isTTY && stop());
  // Unhandled, it opens Node's debugger to every local account.
  process.on('SIGUSR1', () => {});
  // Whoever read the first line may have gone.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  // Requests have their own guards. Should one slip past, other people's jobs must not end with it.
  process.on('uncaughtException', (error) => warn(`Unexpected error: ${error.stack}`));
  setInterval(() => {}, 2 ** 30);
  return stop;
}

export function fail(error: unknown): never {
  warn(errorMessage(error));
  process.exit(1);
}
