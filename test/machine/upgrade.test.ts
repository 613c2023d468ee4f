import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SERVER_PORT } from '../../protocol/address.js';
import { succeed } from '../install/support/program.js';
import { releases } from '../release/releases.js';
import { ensureBuilt, folderOf } from '../release/support/build.js';
import { createOperator } from './support/operator.js';
import { bootMachine } from './support/virtual-machine.js';

test('a server from the last release is upgraded, and gets a Node when the machine loses its own', async () => {
  const commit = Object.values(releases).at(-1);
  const [machine] = await Promise.all([bootMachine({ openPort: SERVER_PORT }), ensureBuilt(commit)]);
  const release = { dist: join(folderOf(commit), 'dist') };
  const operator = await createOperator(machine, release);
  await machine.sh('cat > /usr/local/bin/node; chmod 755 /usr/local/bin/node', {
    input: readFileSync(process.execPath),
  });
  const before = await operator.enroll('web', ['--system'], release);
  await succeed(operator.sysadm(['run', '--on', 'web', '--', 'echo', 'before the upgrade'], release));

  const dropIn = '/etc/systemd/system/sysadm-server.service.d';
  await machine.sh(
    `rm /usr/local/bin/node; mkdir ${dropIn}; cat > ${dropIn}/own.conf; systemctl daemon-reload`,
    {
      input: '[Service]\nEnvironment="NOTE=a b" PATH=/opt/own:/usr/bin\n',
    },
  );
  expect(await operator.enroll('web')).toMatchObject({
    state: 'upgraded',
    machine: { id: before.machine.id, fingerprint: before.machine.fingerprint },
    notes: [],
  });
  expect(
    await operator.run('web', 'readlink /proc/$(systemctl show -P MainPID sysadm-server)/exe'),
  ).toContain('/usr/local/lib/sysadm-server/runtime/pinned-');
  expect(await succeed(operator.sysadm(['call', 'rpc/jobs', '{"action":"list"}', '--on', 'web']))).toContain(
    'before the upgrade',
  );
  expect(await operator.run('web', 'echo $PATH')).toBe('/opt/own:/usr/bin');
  expect(await operator.enroll('web')).toMatchObject({ state: 'unchanged' });

  await machine.sh(`rm -r ${dropIn}`);
  await operator.uninstallWithoutTrace('web');
});
