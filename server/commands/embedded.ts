/** The server for "This computer", which the app and the CLI start. */
import type { Command } from 'commander';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent, replaceFile } from '../../link/serving/data-folder.js';
import { dataDirOf, runUntilStopped, warn } from '../../link/serving/daemon-command.js';
import type { HelperCommand } from '../../link/serving/helper-process.js';
import { SERVER_PORT } from '../../protocol/address.js';
import {
  EMBEDDED_CONTACT_FILE,
  FOLDER_HELD_EXIT_CODE,
  type EmbeddedContact,
} from '../../protocol/embedded.js';
import { SysadmError } from '../../protocol/errors.js';
import { Server } from '../server.js';
import { seconds } from '../settings-file.js';
import { withDefaults } from '../settings.js';

const IDLE_CHECK_MS = 500;

async function start(dataDir: string, helper: HelperCommand, port: number): Promise<Server> {
  try {
    return await Server.start({
      dataDir,
      settings: withDefaults({ host: '127.0.0.1', port }),
      isEmbedded: true,
      helper,
      warn,
    });
  } catch (error) {
    if (error instanceof SysadmError && error.code === 'conflict') process.exit(FOLDER_HELD_EXIT_CODE);
    if (error instanceof SysadmError && error.code === 'unreachable' && port !== 0)
      return start(dataDir, helper, 0);
    throw error;
  }
}

async function serve(dataDir: string, helper: HelperCommand, exitIdleSeconds: number): Promise<void> {
  const server = await start(dataDir, helper, SERVER_PORT);
  const { logins, accounts, identity } = server.services;
  const { token } = logins.create({
    account: accounts.own,
    access: 'full',
    method: 'owner',
    isConfined: false,
  });
  const contact: EmbeddedContact = {
    version: 1,
    pid: process.pid,
    port: server.address?.port ?? 0,
    fingerprint: identity.fingerprint,
    token,
  };
  const contactFile = join(dataDir, EMBEDDED_CONTACT_FILE);
  const isStillOurs = (): boolean => readIfPresent(contactFile)?.includes(token) ?? false;
  const stop = runUntilStopped(() => {
    if (isStillOurs()) rmSync(contactFile);
    return server.close();
  });
  replaceFile(contactFile, JSON.stringify(contact));

  let busyAt = performance.now();
  setInterval(() => {
    if (!server.isIdle) busyAt = performance.now();
    // Without that file nobody can reach this server, as when the profile has been deleted.
    if (performance.now() - busyAt > exitIdleSeconds * 1000 || !isStillOurs()) stop();
  }, IDLE_CHECK_MS);
}

export function addEmbeddedCommand(program: Command, helper: HelperCommand): void {
  program
    .command('embedded', { hidden: true })
    .option('--exit-idle-seconds <n>', 'exit after this long with no job and no client', seconds)
    .option('--app-command <json>', "what runs this program's helpers where Node cannot")
    .action(({ exitIdleSeconds = Infinity, appCommand }: { exitIdleSeconds?: number; appCommand?: string }) =>
      serve(
        dataDirOf(program),
        appCommand ? { words: JSON.parse(appCommand) as string[], isApp: true } : helper,
        exitIdleSeconds,
      ),
    );
}
