import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchFolder } from '../test/support/scratch.js';
import { expectEnvironment } from './environment.js';
import { resolveSshHost, spawnSsh } from './ssh/ssh-command.js';

test.skipIf(process.platform === 'win32')('ssh waits for an environment that is still to come', async () => {
  const PATH = scratchFolder();
  writeFileSync(join(PATH, 'ssh'), '#!/bin/sh\necho "hostname $SSH_AUTH_SOCK"\n', { mode: 0o755 });
  vi.stubEnv('PATH', scratchFolder()).stubEnv('SSH_AUTH_SOCK', '');
  onTestFinished(() => void vi.unstubAllEnvs());
  expectEnvironment(new Promise((resolve) => setImmediate(resolve, { PATH, SSH_AUTH_SOCK: '/agent' })));

  const route = { target: { host: 'box' } };
  const [settings, printed] = await Promise.all([
    resolveSshHost(route),
    spawnSsh(route, [], 'true').then(({ stdout }) => text(stdout)),
  ]);
  expect([settings.host, printed]).toEqual(['/agent', 'hostname /agent\n']);
});
