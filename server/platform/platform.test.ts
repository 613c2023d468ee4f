import { endianness } from 'node:os';
import { expect, test } from 'vitest';
import { peerInTables } from './linux-sockets.js';
import { readGroups, shadowHasExpired } from './unix-accounts.js';

test("a socket's owner counts only for the exact, live four-tuple, which it has opened to us", () => {
  const [one, two] = endianness() === 'LE' ? ['0100007F', '0200007F'] : ['7F000001', '7F000002'];
  const row = (from, to, uid, { state = '01', inode = uid + 5 } = {}) =>
    `0: ${from} ${to} ${state} 0:0 0:0 0 ${uid} 0 ${inode} 1`;
  const [peer, own] = [`${one}:C350`, `${one}:2F76`];
  const owner = (...rows) =>
    peerInTables(rows.join('\n'), {
      peer: { host: '127.0.0.1', port: 50000 },
      own: { host: '127.0.0.1', port: 12150 },
      holderUid: 9,
    })?.uid;
  const [theirEnd, ourEnd] = [row(peer, own, 1000), row(own, peer, 9)];
  expect(owner(row(`${two}:C350`, own, 7), row(peer, `${one}:0050`, 8), theirEnd, ourEnd)).toBe(1000);
  expect(owner(row(peer, own, 1000, { state: '06' }), ourEnd)).toBeUndefined();
  expect(owner(row(peer, own, 1000, { inode: 0 }), ourEnd)).toBeUndefined();
  expect(owner(theirEnd, row(own, peer, 9, { inode: 0 }))).toBeUndefined();
  expect(owner(theirEnd, row(peer, own, 1001), ourEnd)).toBeUndefined();
  expect(owner(theirEnd, row(own, peer, 1000))).toBeUndefined();
  for (const service of [peer, '00000000:C350'])
    expect(owner(theirEnd, ourEnd, row(service, '00000000:0000', 1000, { state: '0A' }))).toBeUndefined();
});

test('group names are read whole', () => {
  const printed =
    'uid=5(a) gid=5(a) groups=5(a),6(not admin),7,8(x(sudo)),27(sudo) context=u:r:t:s0-s0:c0,c1\n';
  expect(readGroups(printed).map(({ gid, name }) => `${gid} ${name}`)).toEqual([
    '5 a',
    '6 not admin',
    '8 x(sudo)',
    '27 sudo',
  ]);
  expect(readGroups('')).toEqual([]);
});

test.each([
  ['a:*:90:0:99999:7:::', false],
  ['a:*:::::::', false],
  ['a:*:90:0:10:7::101:', false],
  ['a:*:90:0:9:7:::', true],
  ['a:*:90:0:99999:7::100:', true],
  ['a:*:0:0:99999:7:::', true],
])('on day 100, %s has expired: %s', (line, hasExpired) => {
  expect(shadowHasExpired(line.split(':'), 100.5 * 24 * 3600 * 1000)).toBe(hasExpired);
});
