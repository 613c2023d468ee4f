import type { Command } from 'commander';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataDirOf, portNumber, runUntilStopped, warn } from '../../link/serving/daemon-command.js';
import type { HelperCommand } from '../../link/serving/helper-process.js';
import { formatAddress, REST_PORT } from '../../protocol/address.js';
import { Server } from '../server.js';
import { parseSettingsFile, seconds, SETTINGS_FILE } from '../settings-file.js';
import { withDefaults, type Settings } from '../settings.js';

/** Flags win over the settings file. */
export function settingsOf(program: Command): Settings {
  const { config, dataDir, passwordAuth, rootPasswordAuth, ...flags } = program.opts<
    Partial<Settings> & { config?: string; dataDir: string }
  >();
  const path = config ?? join(dataDir, SETTINGS_FILE);
  const fromFile = config || existsSync(path) ? parseSettingsFile(readFileSync(path), path) : {};
  // The original opens its REST port whatever PORT says.
  const implied = fromFile.port && flags.port === undefined ? { restPort: REST_PORT } : {};
  // These two are true when their flag is absent.
  return withDefaults(implied, fromFile, flags, {
    passwordAuth: passwordAuth && undefined,
    rootPasswordAuth: rootPasswordAuth && undefined,
  });
}

export function addDaemonAction(program: Command, helper: HelperCommand): void {
  program
    .option('--config <file>', `the settings file (default: ${SETTINGS_FILE} in the data folder)`)
    .option('--rest-port <n>', `a second port (default: ${REST_PORT}, or none with --port)`, portNumber)
    .option('--token-seconds <n>', 'a login lapses after this long without a request (default: 300)', seconds)
    .option(
      '--idle-seconds <n>',
      'a connection closes after this long without a message (default: 600)',
      seconds,
    )
    .option('--no-password-auth', 'refuse every password login')
    .option('--no-root-password-auth', "refuse root's password")
    .option('--bridge-only', 'open no port, and serve only through bridges')
    .option('--keep-jobs', 'leave jobs running when it is stopped, for the next server to take up')
    .action(async () => {
      const server = await Server.start({
        dataDir: dataDirOf(program),
        settings: settingsOf(program),
        isEmbedded: false,
        helper,
        warn,
      });
      runUntilStopped(() => server.close());
      const { address, restAddress } = server;
      const { settings, accounts } = server.services;
      if (address && accounts.own.uid === 0 && settings.passwordAuth && settings.rootPasswordAuth)
        warn(
          "This server accepts root's password. To refuse it, set ROOT_PASSWORD_AUTH=false or add --no-root-password-auth.",
        );
      console.log(address ? `listening wss://${formatAddress(address)}` : 'ready, through bridges only');
      if (restAddress) console.log(`listening https://${formatAddress(restAddress)}`);
    });
}
