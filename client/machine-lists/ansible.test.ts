import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { unixTest } from '../../test/support/systems.js';
import { loadMachineList } from './load-machine-list.js';
import { readMachineList } from './read-machine-list.js';

const brief = ({ entries }) => entries.map((m) => [m.name, m.address, m.sshTarget, ...m.tags].join(' '));
const VAULT = '$ANSIBLE_VAULT;1.1;AES256\n3132\n';

function folderWith(files) {
  const folder = join(scratchFolder(), 'project');
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: String(content).startsWith('#!') ? 0o755 : 0o644 });
  }
  return folder;
}

// The expected values are those that ansible-inventory 2.14 gives for these files.
const site = {
  hosts: `[web]
web1
web2 ansible_user=inline ansible_port=5
[db]
db1
[a]
both
[b]
both
[a:vars]
ansible_group_priority=5
[web:vars]
ansible_user=section
ansible_port=1
[prod:children]
web
`,
  'group_vars/all.yml': 'ansible_port: 2\ndomain: lan\nansible_user: everyone\nlist: [1, 2]\n',
  'group_vars/prod': 'ansible_user: parent\nansible_port: 3\n',
  'group_vars/web/10.yml': 'ansible_user: early\n',
  'group_vars/web/20/deep.yaml': '---\nansible_user: late\n',
  'group_vars/web/30.txt': 'ansible_user: ignored\n',
  'group_vars/web.yml': 'ansible_user: hidden-by-the-folder\n',
  'group_vars/a.json': '{"ansible_user": "a"}',
  'group_vars/b.yml': 'ansible_user: b\n',
  'group_vars/db.yml': '',
  'host_vars/web2.yml': 'ansible_port: 6\n',
  'host_vars/db1.yml': 'ansible_host: "{{ full }}"\nfull: "{{ inventory_hostname_short }}.{{ domain }}"\n',
};
const siteMachines = [
  'web1 web1:12150 ssh://late@web1:3 web prod',
  'web2 web2:12150 ssh://inline@web2:6 web prod',
  'db1 db1.lan:12150 ssh://everyone@db1.lan:2 db',
  'both both:12150 ssh://a@both:2 a b',
];

test.each(['hosts', '.'])('group_vars and host_vars rank as in Ansible, when importing %j', async (name) => {
  const list = await loadMachineList(join(folderWith(site), name));
  expect(brief(list)).toEqual(siteMachines);
  expect(list.warnings.join()).not.toContain('vars');
});

test('bare host names beside host_vars are an inventory, or the warning says what was not read', async () => {
  const folder = folderWith({ hosts: 'a\n', 'list.txt': 'a\n', 'host_vars/a': 'ansible_host: 10.0.0.1' });
  expect(brief(await loadMachineList(join(folder, 'hosts')))).toEqual(['a 10.0.0.1:12150 10.0.0.1']);
  expect((await loadMachineList(join(folder, 'list.txt'))).warnings).toEqual([
    expect.stringMatching(/host_vars.*--format ansible-ini/),
  ]);
});

test('a folder is one inventory; what cannot be read is named, and nothing is run', async () => {
  const marker = join(scratchFolder(), 'ran');
  const folder = folderWith({
    'ansible.cfg': '[defaults]\nremote_user = deploy\n',
    'group_vars/all.yml': 'ansible_user: playbook\n',
    'inventory/1-static': '[web]\nweb1 ansible_port=1\nweb2\n',
    'inventory/2/more.yml': 'prod:\n  children:\n    web:\n      hosts:\n        web1: { ansible_port: 2 }\n',
    'inventory/.hidden': 'hidden\n',
    'inventory/empty': '',
    'inventory/old.ini': 'old\n',
    'inventory/cloud.py': `#!/bin/sh\ntouch ${marker}\n`,
    'inventory/compiled': '\x7fELF\x02\x01\x01\0\0',
    'inventory/aws_ec2.yml': 'plugin: amazon.aws.aws_ec2\nregions: [x]\n',
    'inventory/other.toml': '[web.hosts]\n',
    'inventory/secret': VAULT,
    'inventory/vars_plugins/mine.py': 'x',
    'inventory/group_vars/web/vault.yml': VAULT,
    'inventory/group_vars/web/vars.yml': 'ansible_user: "{{ vault_user }}"\n',
    'inventory/host_vars/web2.yml': 'ansible_host: !vault |\n  $ANSIBLE_VAULT;1.1;AES256\n',
  });
  const list = await loadMachineList(join(folder, 'inventory'));
  expect(brief(list)).toEqual(['web1 web1:12150 ssh://web1:2 web prod']);
  for (const warning of [
    /^old.ini: .*by itself/,
    /^cloud.py: .*script/,
    /^compiled: .*program/,
    /^aws_ec2.yml: .*plugin/,
    /^other.toml: .*TOML/,
    /^secret: .*encrypted/,
    /^vars_plugins: .*plugin/,
    /^group_vars.web.vault.yml: .*encrypted/,
    /^\.\..group_vars: .*playbooks/,
    /^\.\..ansible.cfg: .*remote_user/,
    /^Line 2 of 1-static: .*vault_user.*template/,
    /^Line 3 of 1-static: .*"web2".*template/,
  ])
    expect(list.warnings).toContainEqual(expect.stringMatching(warning));
  await expect(loadMachineList(join(folder, 'inventory/cloud.py'))).rejects.toThrow(/script.*--list/);
  expect(existsSync(marker)).toBe(false);
});

test('a fault is named with its file', async () => {
  const broken = folderWith({ hosts: '[a]\nh\n', 'group_vars/a.yml': 'x: 1\n\ty: 2\n' });
  await expect(loadMachineList(broken)).rejects.toThrow(/^Line 2 of group_vars.a.yml: .*YAML/);
  const legacy = folderWith({
    hosts: '[a]\nh\n',
    'host_vars/h': Buffer.from('ansible_user: büro', 'latin1'),
  });
  await expect(loadMachineList(legacy)).rejects.toThrow(/^Line 2 of hosts, or its .*host_vars: .*UTF-8/);
});

unixTest('a folder that contains itself is refused', async () => {
  const looped = folderWith({ hosts: '[a]\nh\n' });
  symlinkSync('.', join(looped, 'again'));
  await expect(loadMachineList(looped)).rejects.toThrow('contains itself');
});

test('what ansible-inventory --list prints', () => {
  const printed = {
    _meta: {
      hostvars: {
        web1: { ansible_host: { __ansible_unsafe: '10.0.0.1' }, ansible_port: 2222, list: [1] },
        db1: { ansible_user: { __ansible_vault: VAULT } },
      },
    },
    all: { children: ['ungrouped', 'prod', 'empty'] },
    prod: { children: ['web'], vars: { ansible_user: 'ops' } },
    ungrouped: { hosts: ['db1'] },
    web: { hosts: ['web1', 'web2'] },
    short: ['web2'],
  };
  const list = readMachineList(Buffer.from(JSON.stringify(printed, null, 4)), '-');
  expect(brief(list)).toEqual([
    'db1 db1:12150 db1',
    'web1 10.0.0.1:12150 ssh://ops@10.0.0.1:2222 web prod',
    'web2 web2:12150 ops@web2 web short prod',
  ]);
  expect(list.warnings).toEqual([expect.stringContaining('ansible-vault')]);
  const damaged = Buffer.from('{"_meta": {"password": hunter2}}');
  expect(() => readMachineList(damaged, '-')).toThrow(/^(?!.*hunter).*not valid JSON/);
  const inventory = '{"web": {"hosts": {"a": null}}}';
  expect(brief(readMachineList(Buffer.from(inventory), 'hosts.json'))).toEqual(['a a:12150 a web']);
});
