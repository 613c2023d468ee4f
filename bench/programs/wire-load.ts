/** A plain client of the API, on one open connection. */
import { createPrivateKey } from 'node:crypto';
import { dial } from '../../link/dial.js';
import { logInWithKey } from '../../link/key-login.js';
import { RpcLink } from '../../link/rpc-link.js';
import { parseAddress } from '../../protocol/address.js';
import { drive } from '../support/figures.js';
import { takeOrders } from '../support/orders.js';

interface Order {
  address: string;
  fingerprint: string;
  /** With it, the task is a job from request to end event; without, `identify`. */
  privateKey?: string;
  count: number;
  atOnce: number;
}

let nextId = 0;

takeOrders(async ({ address, fingerprint, privateKey, count, atOnce }: Order) => {
  const link = new RpcLink(await dial(parseAddress(address), fingerprint));
  const awaited = new Map<string, () => void>();
  if (privateKey) {
    await logInWithKey(link, createPrivateKey(privateKey), fingerprint);
    await link.request('events', 'subscribe', ['dispatcher']);
  }
  link.on('event', (_topic, args) => {
    const { proc_id, success } = args as { proc_id: string; success?: string };
    if (success === 'false') throw new Error(`A job failed: ${JSON.stringify(args)}`);
    if (success) awaited.get(proc_id)?.();
  });
  const runJob = (): Promise<void> =>
    new Promise((resolve) => {
      const id = `job${nextId++}`;
      awaited.set(id, resolve);
      void link.request('rpc', 'dispatcher', { action: 'run', [id]: '/bin/true' });
    });
  return drive(count, atOnce, privateKey ? runJob : () => link.request('rpc', 'identify')).finally(() =>
    link.close(),
  );
});
