import { expect, test } from 'vitest';
import { firstCapabilities } from '../../protocol/capabilities.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { startOriginalServer } from '../support/original-server.js';
import { createProfile, finish, shell } from '../support/profile.js';
import { createLedger } from '../support/scratch.js';
import { startRewriter } from '../support/rewriter.js';

test('an option that the server would ignore is never sent, and the cure is named', async () => {
  const [server, ledger, profile] = [await startKeyedDaemon(), createLedger(), createProfile()];
  const submit = firstCapabilities['rpc/jobs'].submit.filter((field) => field !== 'timeoutMs');
  const { address } = await startRewriter(server, ({ args }) => {
    if (args.capabilities) args.capabilities['rpc/jobs'].submit = submit;
  });
  const client = await profile.openWithKey();
  await client.machines.add({ name: 'old', address, fingerprint: server.fingerprint });

  const refused = await finish(client, client.runs.start(shell(ledger.mark, ['old'], { timeoutMs: 60_000 })));
  expect(refused.result).toMatchObject({
    state: 'failed',
    reason: 'Its server is too old for the option "timeoutMs", so nothing was sent. Upgrade this machine.',
  });
  const { stderr } = await profile.sysadm([
    'run',
    '--on',
    'old',
    '--timeout',
    '9',
    '--shell',
    '--',
    ledger.mark,
  ]);
  expect([stderr, ledger.count()]).toEqual([expect.stringContaining('sysadm machine enroll old'), 0]);
  await finish(client, client.runs.start(shell(ledger.mark, ['old'])));
  expect(ledger.count()).toBe(1);
});

test('a server that names no capabilities is sent no newer action', async () => {
  const { address, fingerprint, requests } = await startOriginalServer();
  const client = await createProfile().openWithKey();
  await client.machines.add({
    name: 'old',
    address,
    fingerprint,
    credentials: { user: 'ops', password: 'right' },
  });
  await expect(client.machines.ask('old', 'about', 'echo', { stream: 1 })).rejects.toMatchObject({
    code: 'outdated',
  });
  expect(requests.map(({ name }) => name)).not.toContain('about');
});
