import { connect, createServer, type AddressInfo } from 'node:net';
import { networkInterfaces } from 'node:os';
import { REST_PORT, SERVER_PORT } from '../../../protocol/address.js';
import { errorCode } from '../../../protocol/errors.js';

const SPARE_PORTS = 20;
const CONNECT_PATIENCE_MS = 1000;

function tryToListen(port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().once('error', reject);
    server.listen(port, () => {
      const bound = (server.address() as AddressInfo).port;
      server.close(() => resolve(bound));
    });
  });
}

/** On any of the machine's addresses, since the server's settings may name one. */
export async function isListening(port: number): Promise<boolean> {
  const hosts = Object.values(networkInterfaces()).flatMap((addresses = []) =>
    addresses.map(({ address }) => address),
  );
  const attempts = hosts.map(
    (host) =>
      new Promise<void>((resolve, reject) => {
        const socket = connect({ host, port, timeout: CONNECT_PATIENCE_MS }, () => {
          resolve();
          socket.destroy();
        });
        socket
          .on('timeout', () => socket.destroy())
          .on('error', reject)
          .on('close', reject);
      }),
  );
  return Promise.any(attempts).then(
    () => true,
    () => false,
  );
}

/** Gives the port, which for 0 is a free one. */
export async function checkPortIsFree(port: number): Promise<number> {
  try {
    // BSD lets a wildcard listener share a port with one on loopback, such as the app's own server.
    if (port === 0 || !(await isListening(port))) return await tryToListen(port);
  } catch (error) {
    if (errorCode(error) === 'EACCES')
      throw new Error(`Only root may listen on port ${port}. Choose a port above 1023, or install for root.`);
    if (errorCode(error) !== 'EADDRINUSE') throw error;
  }
  throw new Error(`Port ${port} is in use on the machine. Choose another port, or stop what listens there.`);
}

export async function firstFreePort(): Promise<number> {
  const spares = Array.from({ length: SPARE_PORTS }, (_, index) => REST_PORT + 1 + index);
  for (const port of [SERVER_PORT, ...spares]) if (await checkPortIsFree(port).catch(() => 0)) return port;
  return checkPortIsFree(0);
}
