import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { connect as connectSecurely } from 'node:tls';
import { fingerprintOf } from '../link/fingerprint.js';
import { REST_PORT, SERVER_PORT } from '../protocol/address.js';
import { errorCode } from '../protocol/errors.js';

const SPARE_PORTS = 20;
const CONNECT_PATIENCE_MS = 3000;

function tryToListen(port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().once('error', reject);
    server.listen(port, () => {
      const bound = (server.address() as AddressInfo).port;
      server.close(() => resolve(bound));
    });
  });
}

/** Whether the test passes on any of the machine's addresses, since the server's settings may name one. */
async function onAnyAddress(test: (host: string) => Promise<boolean>): Promise<boolean> {
  const addresses = Object.values(networkInterfaces()).flatMap((list = []) => list);
  return (await Promise.all(addresses.map(({ address }) => test(address)))).includes(true);
}

function verdictOn(socket: Socket, event: string, judge: () => boolean): Promise<boolean> {
  return new Promise<boolean>((resolve) => {
    socket.setTimeout(CONNECT_PATIENCE_MS).once(event, () => resolve(judge()));
    for (const failure of ['timeout', 'error', 'close']) socket.on(failure, () => resolve(false));
  }).finally(() => socket.destroy());
}

function isListening(port: number): Promise<boolean> {
  return onAnyAddress((host) => verdictOn(connect({ host, port }), 'connect', () => true));
}

/** An open port alone could be another account's server. */
export function answersWithKey(port: number, fingerprint: string): Promise<boolean> {
  return onAnyAddress((host) => {
    const socket = connectSecurely({ host, port, rejectUnauthorized: false });
    return verdictOn(socket, 'secureConnect', () => {
      const key = socket.getPeerX509Certificate()?.publicKey;
      return key !== undefined && fingerprintOf(key) === fingerprint;
    });
  });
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
