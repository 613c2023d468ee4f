import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { SysadmError } from '../../protocol/errors.js';
import { unixTest } from '../../test/support/systems.js';
import { nameProblem } from '../names.js';
import { parseSshTarget } from '../ssh-target.js';
import { expandHostRanges } from './host-ranges.js';
import { loadMachineList } from './load-machine-list.js';
import { writeMachineList } from './own-export.js';
import { readMachineList } from './read-machine-list.js';

const folder = mkdtempSync(join(tmpdir(), 'machine-lists-'));
afterAll(() => rmSync(folder, { recursive: true }));

const read = (content, name = 'list') => readMachineList(Buffer.from(content), name);
const brief = ({ entries }) => entries.map((m) => [m.name, m.address, m.sshTarget, ...m.tags].join(' '));
const FINGERPRINT = `SHA256:${'A'.repeat(43)}`;

const samples = {
  hosts:
    '# fleet\nweb[08:10].lan\n\nDB.lan:9000 # note\nops@10.0.0.7:2222\n[::1]:9000\n10.0.0.9 nas nas.lan\n',
  csv: 'name,address,port,user,tags,notes\nweb1,10.0.0.1,,ops,"web, prod",x\nbüro,db.lan,9000,,db,"a\nb"\n',
  'ansible-ini': `solo.lan:2200
[web]
web[1:2] ansible_host="{{ inventory_hostname }}.lan" note='a # b' # comment
[db]
db1 ansible_host=10.0.0.5 ansible_user=pg sysadm_port=9000
localhost ansible_connection=local
[prod:children]
web
db
[prod:vars]
ansible_user = ops
ansible_port=2022
[web:vars]
ansible_port="2222"
`,
  'ansible-yaml': `all:
  hosts:
    solo.lan:2200:
  children:
    prod:
      vars: { ansible_user: ops, ansible_port: 2022 }
      children:
        web:
          vars: &ports
            ansible_port: 2222
          hosts:
            web[1:2]:
              <<: *ports
              ansible_host: "{{ inventory_hostname }}.lan"
              secret: !vault |
                $ANSIBLE_VAULT;1.1;AES256
        db:
          hosts:
            db1: { ansible_host: 10.0.0.5, ansible_user: pg, sysadm_port: 9000 }
            localhost: { ansible_connection: local }
`,
  'ssh-config': `Host web1 web2
  HostName %h.lan
  Port 2222
Host "db"
  hostname=10.0.0.5 # comment
  User pg
  ProxyJump web1
Host github.com
Match host *.lan !originalhost web2
  User lan
Host * !db
  User ops
  HostName ignored
`,
  sysadm: writeMachineList([
    { name: 'local', route: { kind: 'local' }, tags: [] },
    {
      name: 'a',
      route: { kind: 'direct', address: 'a.lan:1' },
      tags: ['x'],
      user: 'u',
      fingerprint: FINGERPRINT,
      sshTarget: null,
    },
  ]),
};

test('a plain list', () => {
  const list = read(samples.hosts);
  expect(brief(list)).toEqual([
    'web08.lan web08.lan:12150 web08.lan',
    'web09.lan web09.lan:12150 web09.lan',
    'web10.lan web10.lan:12150 web10.lan',
    'db.lan db.lan:9000 db.lan',
    '10.0.0.7 10.0.0.7:12150 ssh://ops@10.0.0.7:2222',
    'ip6---1 [::1]:9000 ::1',
    'nas 10.0.0.9:12150 10.0.0.9',
  ]);
  expect(list.warnings).toEqual([expect.stringMatching(/^Line 4: .*ssh:\/\/HOST:PORT/)]);
  expect(brief(read('a:1\na:2\na:1\nb:22'))).toEqual(['a a:1 a', 'a-2 a:2 a', 'b b:12150 ssh://b:22']);
});

describe('CSV', () => {
  const expected = ['web1 10.0.0.1:12150 ops@10.0.0.1 web prod', 'büro db.lan:9000 db.lan db'];

  test.each([
    samples.csv,
    'sep=;\nOur servers;;\n\n NAME ; IP Address ;Port;User Name;Groups\n;;;;\nweb1;10.0.0.1;N/A;ops;web,prod\nbüro;db.lan;9.000;;db;;\n',
    'Tags\tHostname\tIP\tPort\tLogin\nweb prod\tweb1\t10.0.0.1\t\tops\ndb\tbüro\tdb.lan\t9000.0\n',
    '| Name | Host | Tags |\n|---|---|---|\n| web1 | ops@10.0.0.1 | web prod |\n| büro | db.lan:9000 | db |',
  ])('as a spreadsheet saves it: %#', (text) => expect(brief(read(text))).toEqual(expected));

  test('an SSH port is not the SysAdm port', () => {
    expect(brief(read('host,port,ssh port\na,22,\nb,9000,2222'))).toEqual([
      'a a:12150 ssh://a:22',
      'b b:9000 ssh://b:2222',
    ]);
  });

  test('names are made usable, and it says so', () => {
    const list = read('name,host\nWeb Server #1,a\nall,b');
    expect(list.entries.map(({ name }) => name)).toEqual(['Web-Server-1', 'all-machine']);
    expect(list.warnings).toHaveLength(2);
  });

  test('a legacy code page is refused only where it matters', () => {
    expect(read(Buffer.from('host,notes\na,büro', 'latin1')).entries).toHaveLength(1);
    expect(() => read(Buffer.from(samples.csv, 'latin1'))).toThrow(/^Line 3: .*UTF-8/);
  });
});

test.each(['ansible-ini', 'ansible-yaml'])('%s', (format) => {
  const list = read(samples[format]);
  expect(brief(list)).toEqual([
    'solo.lan solo.lan:12150 ssh://solo.lan:2200',
    'web1 web1.lan:12150 ssh://ops@web1.lan:2222 web prod',
    'web2 web2.lan:12150 ssh://ops@web2.lan:2222 web prod',
    'db1 10.0.0.5:9000 ssh://pg@10.0.0.5:2022 db prod',
  ]);
  expect(list.warnings).toEqual([expect.stringContaining('"localhost" is left out')]);
});

test.each([
  ['fe80::1%eth0', 'ip6-fe80--1-eth0 [fe80::1%eth0]:12150 fe80::1%eth0'],
  ['ops@[fe80::1%eth0]:2222', 'ip6-fe80--1-eth0 [fe80::1%eth0]:12150 ssh://ops@[fe80::1%eth0]:2222'],
  ['fe80::1%eth0 a', 'a [fe80::1%eth0]:12150 fe80::1%eth0'],
  ['name,ip\na,[fe80::1%eth0]:9000', 'a [fe80::1%eth0]:9000 fe80::1%eth0'],
  ['[g]\na ansible_host=fe80::1%eth0', 'a [fe80::1%eth0]:12150 fe80::1%eth0 g'],
  ['Host a\nHostName fe80::1%%eth0', 'a [fe80::1%eth0]:12150 a'],
])('an IPv6 address keeps its zone: %j', (text, machine) => expect(brief(read(text))).toEqual([machine]));

test('ranges', () => {
  expect(expandHostRanges('r[a:b]n[:4:2]')).toEqual(['ran0', 'ran2', 'ran4', 'rbn0', 'rbn2', 'rbn4']);
  expect(expandHostRanges('[9:10].lan')).toEqual(['9.lan', '10.lan']);
});

describe('an SSH configuration', () => {
  unixTest('gives the host and user that ssh itself works out', async () => {
    const path = join(folder, 'config');
    mkdirSync(join(folder, 'config.d'));
    writeFileSync(join(folder, 'config.d', 'more'), 'Host extra\n  HostName extra.example\n');
    writeFileSync(path, `Include ${folder}/config.d/*\n${samples['ssh-config']}`);
    const { entries, warnings } = await loadMachineList(path);
    expect(entries.map(({ sshTarget }) => sshTarget)).toEqual(['extra', 'web1', 'web2', 'db']);
    for (const { name, address, user } of entries) {
      const settings = execFileSync('ssh', ['-TG', '-F', path, name], { encoding: 'utf8' }).split('\n');
      expect(settings).toContain(`hostname ${address.replace(':12150', '')}`);
      expect(settings).toContain(`user ${user}`);
    }
    expect(warnings.join('\n')).toMatch(
      /"db" through a jump host[^]*"github.com" is left out[^]*--ssh-config/,
    );
  });

  test('runs nothing', () => {
    const marker = join(folder, 'ran');
    const list = read(`Match exec "touch ${marker}"\n User x\nHost a\n ProxyCommand touch ${marker}\n`);
    expect(list.entries).toEqual([{ name: 'a', address: 'a:12150', tags: [], sshTarget: 'a' }]);
    expect(existsSync(marker)).toBe(false);
  });

  test('that includes itself is refused', async () => {
    const path = join(folder, 'loop');
    writeFileSync(path, `Host a\nInclude ${path}\n`);
    await expect(loadMachineList(path)).rejects.toThrow(/^Line 2 of .*includes itself/);
    await expect(loadMachineList(join(folder, 'none'))).rejects.toThrow('no such file');
  });
});

test('our export reads back', () => {
  expect(read(samples.sysadm).entries).toEqual([
    { name: 'a', address: 'a.lan:1', tags: ['x'], user: 'u', fingerprint: FINGERPRINT },
  ]);
});

test.each(Object.entries(samples))('%s is recognised however it is saved', (format, text) => {
  const clean = read(text);
  expect(clean.format).toBe(format);
  const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  for (const file of [
    windows,
    Buffer.from(windows, 'utf16le'),
    Buffer.from(windows, 'utf16le').swap16(),
    Buffer.from(text, 'utf16le'),
    text.replaceAll('\n', '\r'),
    text.normalize('NFD'),
    text.trimEnd(),
    `\x1b[32m${text}\x1b[0m\n\`\`\`\n\x1a`,
  ])
    expect(read(file)).toEqual(clean);
});

test.each([
  ['a\nMy servers here\n', /^Line 2: Write one host/],
  ['a\nb:70000', /^Line 2: .*65535/],
  ['010.0.0.1', /^Line 1: .*leading zeros/],
  ['web[01:100]', /^Line 1: .*same number of digits/],
  ['web[5:1]', /ends before it starts/],
  ['web[1-5]', /write it as \[01:20\]/],
  ['w[1:999999999]', /at most 10000 machines/],
  ['w[0:999]x[0:999]', /at most 10000 machines/],
  ['w[1:9999]\n'.repeat(200), /expands to too much/],
  ['name,host\na,b\nc,\n', /^Line 3: .*no address/],
  ['title\nname,host\n"x\ny",b\na,b,c\n', /^Line 5: .*more cells/],
  ['name,host\na,b\n"c,d\ne,f\n', /^Line 3: .*not closed/],
  ['name,host\na,b\nA,c\n', /^Line 3: .* at line 2/],
  ['host,ssh\na,-oProxyCommand=x', /^Line 2: .*not an SSH destination/],
  ['host,user\na,$(x)', /^Line 2: .*not a user name/],
  ['[web]\na ansible_host\n', /^Line 2: Expected KEY=VALUE/],
  ['[web]\na x="y\n', /^Line 2: .*never closed/],
  ['[web:child]\n', /^Line 1: .*kind of section/],
  ['[a]\nh\n[a:children]\nb\n[b:children]\na', /contains itself/],
  ['[a]\nh ansible_host="{{ lookup(1) }}"', /^Line 2: .*template/],
  ['all:\n  hosts:\n    a:\n\t b:\n', /^Line 4: .*not valid YAML/],
  ['all:\n  hosts:\n    - a\n', /^Line 3: Expected host names/],
  ['all: &a\n  children:\n    b: *a\n', /contains itself/],
  ['---\nplugin: aws_ec2\n', /dynamic inventory/],
  ['Host a\n  HostName\n', /^Line 2: .*HostName/],
  [samples.sysadm.replace('"version": 1', '"version": 2'), /newer SysAdm/],
  [samples.sysadm.replace('"a.lan:1",', '"a.lan:1"'), /^Line 8: .*not valid JSON/],
  [samples.sysadm.replace('"a.lan:1"', '7'), /^Machine 1: "address"/],
  ['# nothing\n', /No machines/],
  ['PK\x03\x04', /Save the sheet as/],
  [Buffer.alloc(8 * 2 ** 20 + 1), /8 MiB/],
])('a fault is named: %#', (content, message) => expect(() => read(content)).toThrow(message));

test('a damaged list gives usable machines or an error of ours', () => {
  const noise = fc.string({ unit: fc.constantFrom(...'[]{}:,;"\'\n\t #=*&@-\\$a0'), maxLength: 5 });
  fc.assert(
    fc.property(
      fc.constantFrom(...Object.values(samples)),
      fc.nat(),
      fc.nat(9),
      noise,
      (text, at, cut, added) => {
        const start = at % text.length;
        let list;
        try {
          list = read(text.slice(0, start) + added + text.slice(start + cut));
        } catch (error) {
          return error instanceof SysadmError;
        }
        return list.entries.every(
          ({ name, sshTarget = 'a' }) =>
            !nameProblem(name, 'machine') && /^[\w:]/.test(parseSshTarget(sshTarget).host),
        );
      },
    ),
    { numRuns: 2000 },
  );
});
