/** The installer. It is sent through SSH and runs on the machine being enrolled, from memory. */
import type { InstallOrder, Report, RetireOrder, UninstallOrder } from '../protocol/installer.js';
import { allowRelayKey } from './authorized-keys.js';
import { Changes } from './changes.js';
import { ClientLine } from './client-line.js';
import { closePort, install } from './install.js';
import { lockInstallation } from './lock.js';
import { checkPlaces, explainFailure } from './places.js';
import { siteFor, type Login, type Site } from './site.js';
import { retire, uninstall } from './uninstall.js';

/** The lines of input, from the loader. */
declare const orders: AsyncIterator<string>;

const client = new ClientLine(orders);
const changes = new Changes();
const [, nodePath = process.execPath, user = ''] = process.argv;
const login: Login = { nodePath, user, umask: process.umask(0o022) };

/** Gives notes for a person. */
async function perform(site: Site, order: InstallOrder | UninstallOrder | RetireOrder): Promise<string[]> {
  if (order.action === 'uninstall') return uninstall(site, login, order);
  if (order.action === 'retire') {
    const port = await retire(site, order, changes);
    await client.ask({ type: 'retired', port }, 'commit');
    changes.commit();
    return port === null ? [] : uninstall(site, login, order);
  }
  const { started, notes } = await install({ site, login, order, changes, client });
  for (let report: Report = started; ; report = { type: 'adjusted' }) {
    const next = await client.ask(report, 'commit', 'close-port', 'allow-key');
    if (next.action === 'commit') break;
    if (next.action === 'close-port') await closePort(site, started.fingerprint, changes);
    else notes.push(...allowRelayKey(site, login, next.publicKey, changes));
  }
  changes.commit();
  return notes;
}

async function main(): Promise<void> {
  const order = await client.next();
  if (!order || !('system' in order)) return;
  const site = siteFor(order.system);
  // Nothing that is installed may be writable by others; and the SSH account looks for root's Node before sudo.
  process.umask(site.system ? 0o022 : login.umask | 0o022);
  let unlock = (): void => {};
  try {
    client.report({ type: 'step', step: order.action === 'install' ? 'check' : 'remove' });
    checkPlaces(site, login, client);
    // A full disk is a reason to uninstall, so that must not need room.
    unlock = await lockInstallation(site, { isOptional: order.action !== 'install' });
    client.report({ type: 'done', notes: await perform(site, order) });
  } catch (error) {
    if (!changes.isEmpty) client.report({ type: 'step', step: 'undo' });
    client.report({
      type: 'failed',
      message: `${explainFailure(site, error)} ${await changes.undo()}`.trim(),
    });
  } finally {
    unlock();
  }
}

// Undoing has to go on when the connection has dropped.
process.on('SIGHUP', () => {});
process.stdout.on('error', () => {});
void main().finally(() => process.stdout.write('', () => process.exit()));
