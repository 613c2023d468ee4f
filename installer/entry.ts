/** The installer. It is sent through SSH and runs on the machine being enrolled, from memory. */
import { errorMessage } from '../protocol/errors.js';
import { REPORT_MARK, type Order, type Report } from '../protocol/installer.js';
import { Changes } from './changes.js';
import { install } from './install.js';
import { lockInstallation } from './lock.js';
import { siteFor } from './site.js';
import { uninstall } from './uninstall.js';

/** The lines of input, from the loader. */
declare const orders: AsyncIterator<string>;

/** A client that has vanished without closing the connection never commits. */
const ORDER_PATIENCE_MS = 120_000;

function report(message: Report): void {
  process.stdout.write(`\n${REPORT_MARK}${JSON.stringify(message)}\n`);
}

async function nextOrder(): Promise<Order | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<undefined>(
    (resolve) => (timer = setTimeout(() => resolve(undefined), ORDER_PATIENCE_MS)),
  );
  const line = await Promise.race([orders.next(), silence]).catch(() => undefined);
  clearTimeout(timer);
  return line && !line.done ? (JSON.parse(line.value) as Order) : undefined;
}

async function main(): Promise<void> {
  const order = await nextOrder();
  if (!order || order.action === 'commit') return;
  const [, nodePath = process.execPath, sshUser = ''] = process.argv;
  const site = siteFor(order.system, nodePath, sshUser);
  const changes = new Changes();
  let unlock = (): void => {};
  try {
    report({ type: 'step', step: order.action === 'install' ? 'check' : 'remove' });
    unlock = await lockInstallation(site);
    if (order.action === 'uninstall') return report({ type: 'done', notes: await uninstall(site, order) });
    const { started, notes } = await install(site, order, changes, (step) => report({ type: 'step', step }));
    report(started);
    if ((await nextOrder())?.action !== 'commit') throw new Error('');
    report({ type: 'done', notes });
  } catch (error) {
    if (!changes.isEmpty) report({ type: 'step', step: 'undo' });
    report({ type: 'failed', message: `${errorMessage(error)} ${await changes.undo()}`.trim() });
  } finally {
    unlock();
  }
}

// Undoing has to go on when the connection has dropped.
process.on('SIGHUP', () => {});
process.stdout.on('error', () => {});
// Nothing that is installed may be writable by others, whatever the account's own habit.
process.umask(process.umask(0o022) | 0o022);
void main().finally(() => process.stdout.write('', () => process.exit()));
