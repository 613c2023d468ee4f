import { createPrivateKey } from 'node:crypto';
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { Session } from '../../client/connections/session.js';
import { dial } from '../../link/dial.js';
import { logInWithKey } from '../../link/key-login.js';
import { RpcLink } from '../../link/rpc-link.js';
import { fileOf, succeed } from '../bridge/relay.js';
import { startDaemon } from '../support/daemon.js';
import { testKey } from '../support/profile.js';

test('an attempt that was stopped during its login leaves no link open', async () => {
  const server = await startDaemon();
  await succeed(server, 'import-key', userInfo().username, fileOf(testKey().publicKey));
  const link = new RpcLink(await dial({ host: '127.0.0.1', port: server.port }, server.fingerprint));
  const reply = await logInWithKey(link, createPrivateKey(testKey().privateKey), server.fingerprint);
  await expect(Session.begin({ link, reply }, () => {}, AbortSignal.abort())).rejects.toThrow();
  expect(link.isOpen).toBe(false);
});
