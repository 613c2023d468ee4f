import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatAddress, parseAddress } from './address.js';

test.each([
  ['host', 'host', 12150],
  ['HOST:9000', 'host', 9000],
  [' wss://host/ ', 'host', 12150],
  ['https://host:12150', 'host', 12150],
  ['https://host:443', 'host', 443],
  ['::1', '::1', 12150],
  ['[::1]:9000', '::1', 9000],
  ['2001:DB8:0::5', '2001:db8::5', 12150],
  ['FE80:0::1%Eth0.5', 'fe80::1%Eth0.5', 12150],
  ['[fe80::1%25]:9000', 'fe80::1%25', 9000],
  ['wss://[fe80::1%25eth0]:9000/', 'fe80::1%eth0', 9000],
  ['bücher.example', 'xn--bcher-kva.example', 12150],
])('reads %j', (text, host, port) => {
  expect(parseAddress(text)).toEqual({ host, port });
});

test.each([
  ['', 'write HOST or HOST:PORT'],
  ['two words', 'write HOST or HOST:PORT'],
  ['host/path', 'write HOST or HOST:PORT'],
  ['host:port', 'write HOST or HOST:PORT'],
  ['host:70000', 'from 1 to 65535'],
  ['10.0.0.1%eth0', 'write HOST or HOST:PORT'],
  ['fe80::1%$(x)', 'network interface'],
  ['ws://host', 'only wss:// and https://'],
  ['root@host', 'user name separately'],
  ['-oProxyCommand', 'letters, digits'],
])('names what is wrong with %j', (text, cause) => {
  expect(() => parseAddress(text)).toThrow(cause);
});

test('any text is refused clearly, or gives an address that reads back the same', () => {
  const addresses = fc.oneof(
    fc.string(),
    fc.domain(),
    fc.ipV4(),
    fc.ipV6(),
    fc.tuple(fc.ipV6(), fc.string({ maxLength: 3 })).map((parts) => parts.join('%')),
    fc.webAuthority({ withPort: true }),
  );
  fc.assert(
    fc.property(addresses, (text) => {
      let address;
      try {
        address = parseAddress(text);
      } catch (error) {
        return void expect(error).toMatchObject({ code: 'invalid' });
      }
      expect(parseAddress(formatAddress(address))).toEqual(address);
    }),
    { numRuns: 500 },
  );
});
