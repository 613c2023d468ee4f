import { app } from 'electron';
import type { Client } from '../client/api.js';
import { plural } from '../protocol/format.js';
import { LOCAL_MACHINE } from '../protocol/route.js';
import { confirm } from './confirm.js';
import type { EmbeddedServer } from './embedded-server.js';
import { onSessionEnd } from './session-end.js';
import type { MainWindow } from './window/main-window.js';

/** Asks before quitting would stop local jobs, then shuts down in order. */
export function guardQuit(client: Client, server: EmbeddedServer, window: MainWindow): void {
  let stage: 'running' | 'asking' | 'stopping' = 'running';

  async function shutDown(): Promise<void> {
    if (stage === 'stopping') return;
    stage = 'stopping';
    try {
      window.close();
      client.close();
      await server.stop();
    } finally {
      app.exit(0);
    }
  }

  async function mayQuit(): Promise<boolean> {
    if (!server.isRunning || client.machines.status(LOCAL_MACHINE).state !== 'online') return true;
    const running = await client.machines.runningJobs(LOCAL_MACHINE).catch(() => []);
    const jobs = running.filter(({ options }) => !options?.loginShell);
    if (jobs.length === 0) return true;
    const question = {
      message: `Quit and stop ${plural(jobs.length, 'job')} on this computer?`,
      detail:
        'Terminals stay open. Jobs on other machines go on, and their results are fetched at the next start.',
      action: 'Quit and stop',
    };
    return confirm(question, window);
  }

  app.on('before-quit', (event) => {
    event.preventDefault();
    if (stage !== 'running') return;
    stage = 'asking';
    void mayQuit().then(async (isAllowed) => {
      if (isAllowed) await shutDown();
      else if (stage === 'asking') stage = 'running';
    });
  });
  // The system is not a person who could answer.
  onSessionEnd(() => void shutDown());
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => void shutDown());
}
