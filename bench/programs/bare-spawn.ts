import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { drive } from '../support/figures.js';
import { takeOrders } from '../support/orders.js';

takeOrders(({ count, atOnce }: { count: number; atOnce: number }) =>
  drive(count, atOnce, () => once(spawn('/bin/true'), 'close')),
);
