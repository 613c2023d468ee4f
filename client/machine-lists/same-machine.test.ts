import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readMachineList } from './read-machine-list.js';

const read = (text) => readMachineList(Buffer.from(text), 'list');
const named = ({ entries }) => entries.map(({ name, tags }) => [name, ...tags].join(' '));
const [A, B] = ['A', 'E'].map((letter) => `SHA256:${letter.repeat(43)}`);
const exported = (...machines) => JSON.stringify({ version: 1, machines });

test.each([
  ['Host web1 web1.example.test\n HostName 10.0.0.1', ['web1']],
  ['Host web1 web1.example.test\n', ['web1']],
  ['Host web1.example.test web1\n User ops', ['web1.example.test']],
  ['Host a\n HostName X.lan.\n Port 22\n Tag one\nHost b\n HostName x.lan\n Tag two', ['a one two']],
  ['Host a b\n HostName x\n ProxyJump j', ['a']],
  ['10.0.0.1 a\n10.0.0.1 b\n10.0.0.1', ['a']],
  ['name,host,tags\na,x,one\nb,X:12150,two\nc,ssh://x:22,', ['a one two']],
  ['[one]\na ansible_host=x\n[two]\nx', ['a one two']],
  ['all:\n  hosts:\n    a: { ansible_host: "::1" }\n    b: { ansible_host: "0::1" }', ['a']],
  [exported(...['a', 'b'].map((name) => ({ name, address: 'x', fingerprint: A, sshTarget: name }))), ['a']],
])('two names for one place are one machine: %j', (text, machines) => {
  const list = read(text);
  expect(named(list)).toEqual(machines);
  expect(list.warnings).toContainEqual(expect.stringMatching(/^(Line|Machine) \d: .* one machine/));
});

test.each([
  'Host web1 web2',
  'Host web1.prod web1.test',
  'Host web1\nHost web1.example.test',
  'Host web1 web1.test\n HostName %h.lan',
  'Host web1 web1.test\nHost web1\n Port 2222',
  'Host a b\n HostName x\nHost b\n User other',
  'Host a b\n HostName x\nHost b\n Port 2222',
  'Host a b\n HostName x\nHost a\n ProxyJump j1\nHost b\n ProxyJump j2',
  'Host a b\n HostName x\n ProxyCommand connect %n',
  'x:1\nx:2',
  '[g]\na ansible_host=x ansible_port=1\nb ansible_host=x ansible_port=2',
  '[g]\na ansible_host=x ansible_ssh_common_args="-J j1"\nb ansible_host=x ansible_ssh_common_args="-J j2"',
  'name,host,ssh\na,x,one\nb,x,two',
  `name,host,fingerprint\na,x,${A}\nb,x,${B}`,
  `name,host,fingerprint\na,x,${A}\nb,y,${A}`,
])('names that may lead to different places stay apart: %j', (text) =>
  expect(read(text).entries).toHaveLength(2),
);

test('a short name beside two long ones belongs to neither', () => {
  expect(read('Host web1 web1.prod web1.test').entries).toHaveLength(3);
});

test('a second name cannot also stand for another place', () => {
  expect(() => read('name,host\na,x\nb,x\nb,y')).toThrow(/^Line 4: "b" is y:12150 here/);
});

test('each place is listed once, under its first name, with the tags of all its names', () => {
  const row = fc.tuple(
    fc.constantFrom('x', 'y', 'x:1'),
    fc.constantFrom('', 'ops'),
    fc.constantFrom('p', 'q'),
  );
  fc.assert(
    fc.property(fc.array(row, { minLength: 1 }), (rows) => {
      const places = new Map();
      rows.forEach(([host, user, tag], index) =>
        places.set(`${user}@${host}`, (places.get(`${user}@${host}`) ?? new Set([`n${index}`])).add(tag)),
      );
      const list = read(
        `name,host,user,tags\n${rows.map((cells, index) => `n${index},${cells}\n`).join('')}`,
      );
      expect(named(list)).toEqual([...places.values()].map((words) => [...words].join(' ')));
    }),
  );
});
