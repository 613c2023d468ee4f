import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { canMakeNamespaces, holdNamespaces } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { createProfile, testKey } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { succeed } from './support/program.js';

function fileWith(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

const saved = (profile) =>
  profile
    .open()
    .machines.list()
    .slice(1)
    .map(({ name, route, sshTarget, tags }) => [name, route.address, sshTarget, ...tags].join(' '));

test('a sheet as a spreadsheet saves it is previewed, imported, exported and imported elsewhere', async () => {
  const [first, second] = [createProfile(), createProfile()];
  const text =
    '\ufeffOur fleet;;;\r\n\r\nName;IP Address;User;Groups\r\nbüro;10.0.0.1;ops;"web, prod"\r\n;;;\r\ndb;10.0.0.2:9000;;\r\n';
  const sheet = fileWith('fleet.csv', Buffer.from(text, 'utf16le'));

  expect(await succeed(first.sysadm(['machine', 'import', sheet, '--dry-run']))).toMatch(
    /büro +10.0.0.1:12150 +ops@10.0.0.1 +web,prod/,
  );
  expect(saved(first)).toEqual([]);
  expect(await succeed(first.sysadm(['machine', 'import', sheet, '--tag', 'new']))).toBe(
    'Imported 2 machines (CSV).\n',
  );
  expect(saved(first)).toEqual([
    'büro 10.0.0.1:12150 ops@10.0.0.1 web prod new',
    'db 10.0.0.2:9000 10.0.0.2 new',
  ]);

  const input = await succeed(first.sysadm(['machine', 'export']));
  await succeed(second.sysadm(['machine', 'import', '-'], { input }));
  expect(saved(second)).toEqual(saved(first));
});

test('a known machine keeps its address and gains the tags', async () => {
  const profile = createProfile();
  await succeed(profile.sysadm(['machine', 'import', '-'], { input: '10.0.0.1 web01\n' }));
  const inventory = fileWith('hosts.yml', 'front:\n  hosts:\n    web[01:02]:\n');
  const { stderr } = await profile.sysadm(['machine', 'import', inventory]);
  expect(stderr).toContain('web01 stays at 10.0.0.1:12150, though the file says web01:12150.');
  expect(saved(profile)).toEqual(['web01 10.0.0.1:12150 10.0.0.1 front', 'web02 web02:12150 web02 front']);
});

test('a machine that is saved under another name is not added again', async () => {
  const profile = createProfile();
  const importing = (input) => profile.sysadm(['machine', 'import', '-'], { input });
  await succeed(importing('10.0.0.1 web1\n'));
  expect((await importing('[front]\nwww ansible_host=10.0.0.1\n')).stderr).toContain(
    '"www" is saved already, as "web1"',
  );
  expect((await importing('Host far\nHostName 10.0.0.1\nProxyJump j')).stderr).toContain(
    'same address as "web1"',
  );
  expect(saved(profile)).toEqual(['far 10.0.0.1:12150 far', 'web1 10.0.0.1:12150 10.0.0.1 front']);
});

test('a bad line is named, and none of the file is saved', async () => {
  const profile = createProfile();
  const result = await profile.sysadm([
    'machine',
    'import',
    fileWith('fleet.csv', 'host,port\na,1\nb,70000\n'),
  ]);
  expect(result.stderr).toContain('Line 3: "70000" is not a port');
  expect(result.code).not.toBe(0);
  expect(saved(profile)).toEqual([]);
});

test.skipIf(!canMakeNamespaces)('a link-local address is imported and reached (needs root)', async () => {
  const { prefix } = await holdNamespaces(
    ['--net'],
    'ip link set lo up; ip link add near type veth peer name far; ip link set near up; ip link set far up\n' +
      'ip address add fe80::1/64 dev near nodad',
  );
  const [profile, daemon] = [createProfile(), await startDaemon({ prefix, host: '::' })];
  await profile.openWithKey();
  await daemon.command('import-key', userInfo().username, fileWith('key.pem', testKey().publicKey));
  const rows = [`near,[fe80::1%near]:${daemon.port}`, 'lost,fe80::1%none'];
  const input = `name,address,fingerprint\n${rows.map((row) => `${row},${daemon.fingerprint}\n`).join('')}`;
  await succeed(profile.sysadm(['machine', 'import', '-'], { input }));
  expect(await succeed(profile.sysadm(['run', '--on', 'near', '--', 'echo', 'hi'], { prefix }))).toBe('hi\n');
  const { stderr } = await profile.sysadm(['machine', 'trust', 'lost'], { prefix });
  expect(stderr).toContain('network interface');
});
