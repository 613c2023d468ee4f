import { createPublicKey } from 'node:crypto';
import { userInfo } from 'node:os';
import { loginKeyProblem } from '../link/public-key.js';
import { SERVER_PORT } from '../protocol/address.js';
import { SysadmError } from '../protocol/errors.js';
import { startServer as startFullServer } from '../server/start-server.js';
import type { Server, ServerOptions } from './types.js';

function checkPublicKey(pem: string, index: number): void {
  let problem: string | undefined;
  try {
    problem = loginKeyProblem(createPublicKey(pem));
  } catch {
    problem = 'This is not a public key in PEM.';
  }
  if (problem) throw new SysadmError('invalid', `publicKeys[${index}]: ${problem}`);
}

/** Starts a server in this process. It takes keys, and no passwords. */
export async function startServer(options: ServerOptions): Promise<Server> {
  const { dataDir, host = '127.0.0.1', port = SERVER_PORT, publicKeys = [] } = options;
  publicKeys.forEach(checkPublicKey);
  const server = await startFullServer({ dataDir, host, port, passwordAuth: false });
  try {
    for (const pem of publicKeys) server.importKey(userInfo().username, pem);
  } catch (error) {
    await server.close();
    throw error;
  }
  return { port: server.port ?? port, fingerprint: server.fingerprint, close: () => server.close() };
}
