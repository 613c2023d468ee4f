import { expect, test } from 'vitest';
import { firstCapabilities } from '../../protocol/capabilities.js';
import { subsystems } from '../../protocol/subsystems/all.js';
import { canMakeNamespaces } from '../support/accounts.js';
import { connect, logInAs, startLoggedIn, startWithAccounts } from './wire.js';

/** Every path and action name that leads to a handler, aliases too. */
const requests = Object.values(subsystems).flatMap(({ path, aliases = [], actions }) =>
  [path, ...aliases].flatMap((where) =>
    Object.entries(actions).flatMap(([name, { right, aliases: names = [] }]) =>
      [name, ...names].map((action) => ({ where, action, right })),
    ),
  ),
);

async function refusedWith(status, wire) {
  const refused = new Set();
  for (const { where, action } of requests.filter(({ right }) => right !== 'none'))
    if ((await wire.status(where, { action })) === status) refused.add(`${where} ${action}`);
  return [...refused];
}

test('only identify and the logins answer a stranger', async () => {
  const { daemon } = await startLoggedIn();
  const open = requests.filter(({ right }) => right === 'none').map(({ where }) => where);
  expect(open).toEqual(['rpc/identify', 'rpc/auth', 'rpc/auth_token', 'rpc/auth_ssl', 'rpc/auth_clear']);
  expect(await refusedWith(401, await connect(daemon))).toHaveLength(requests.length - open.length);
});

test.skipIf(!canMakeNamespaces)(
  'a reader is refused just the actions on jobs, before their arguments are read (needs root)',
  async () => {
    const { daemon } = await startWithAccounts();
    expect(await refusedWith(403, await logInAs(daemon, 'viewer'))).toEqual([
      'rpc/dispatcher run',
      'rpc/dispatcher kill',
      'events/dispatcher run',
      'events/dispatcher kill',
      'rpc/jobs submit',
      'rpc/jobs cancel',
      'rpc/jobs connect',
      'rpc/jobs answer',
    ]);
  },
);

test('the server names the arguments that it heeds, and they include all that were first released', async () => {
  const { wire } = await startLoggedIn();
  const { capabilities } = await wire.ok('rpc/about', { action: 'server' });
  for (const [path, actions] of Object.entries(firstCapabilities))
    for (const [action, fields] of Object.entries(actions))
      expect(capabilities[path][action]).toEqual(expect.arrayContaining(fields));
  expect(capabilities['rpc/about'].echo).toEqual(['stream']);
});
