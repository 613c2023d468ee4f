import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SysadmError } from '../../protocol/errors.js';
import { readMachineList } from './read-machine-list.js';

const read = (content) => readMachineList(Buffer.from(content), 'sysadm-client.ini');
const DIVIDER = '____^^^^^^^__^^^^^^^_____';
const settings = String.raw`[General]
C_Groups=relay.lan:12149, [::1]:9
style=Dark

[C_Groups]
none=@Invalid()
web=127.0.0.1:12160, nameless.lan, 
web\eu=wss://db.lan

[Hosts]
127.0.0.1%3A12160=web1
127.0.0.1%3A12160\username=admin1
%5B%3A%3A1%5D%3A9=six
relay.lan%3A12149=relay
wss%3A\db.lan=B\xfcro
`;
const exported = [settings, 'one', 'two'].map(btoa).join(DIVIDER);
const entries = [
  { name: 'web1', address: '127.0.0.1:12160', user: 'admin1', tags: ['web'] },
  { name: 'six', address: '[::1]:9', tags: [] },
  { name: 'Büro', address: 'db.lan:12150', tags: ['web', 'eu'] },
  { name: 'nameless.lan', address: 'nameless.lan:12150', tags: ['web'] },
];

test("the original's host list, with its groups as tags", () => {
  const list = read(settings);
  expect(list).toMatchObject({ format: 'original-hosts', entries });
  expect(list.warnings.join('\n')).toMatch(/relay.lan:12149.*bridge[^]*holds no key/);
});

test('an Ansible group called Hosts is not mistaken for it', () => {
  expect(read('[Hosts]\nweb1 ansible_host=a\n').format).toBe('ansible-ini');
});

test('its export file, also when mail has wrapped it', () => {
  for (const file of [exported, Buffer.from(`\ufeff${exported.replace(/.{20}/g, '$&\r\n')}`, 'utf16le')])
    expect(read(file)).toMatchObject({
      format: 'original-export',
      entries,
      keyFiles: { servers: Buffer.from('one'), bridges: Buffer.from('two') },
    });
});

test.each([
  [exported.slice(0, exported.lastIndexOf(DIVIDER)), /cut short/],
  [`?${exported}`, /damaged/],
  ['[Hosts]\na%20b=x', /^Line 2: .*not an address/],
  ['[RegisteredCerts]\nroot\\AAAA=x', /sysadm-server import-keys/],
])('a fault is named: %#', (content, message) => expect(() => read(content)).toThrow(message));

test('a damaged file gives machines or an error of ours', () => {
  fc.assert(
    fc.property(
      fc.constantFrom(settings, exported),
      fc.nat(),
      fc.string({ maxLength: 4 }),
      (text, at, added) => {
        try {
          return (
            read(text.slice(0, at % text.length) + added + text.slice((at % text.length) + 2)).entries
              .length > 0
          );
        } catch (error) {
          return error instanceof SysadmError;
        }
      },
    ),
    { numRuns: 500 },
  );
});
