import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addressGroup, defaultLockout, Lockout } from './lockout.js';

test('an address is blocked for an hour by its fifth failure in ten minutes, and by nothing else', () => {
  const moves = fc.array(
    fc.tuple(fc.constantFrom('192.0.2.1', '192.0.2.2'), fc.constantFrom(0, 0, 0, 1, 3, 10, 59)),
    { minLength: 20, maxLength: 80 },
  );
  fc.assert(
    fc.property(moves, (sequence) => {
      let minute = 1;
      const lockout = new Lockout(
        defaultLockout,
        () => {},
        () => minute * 60_000,
      );
      const failures = { '192.0.2.1': [], '192.0.2.2': [] };
      for (const [address, wait] of sequence) {
        minute += wait;
        const times = failures[address];
        if (times.length >= 5 && times.at(-1) - times.at(-5) < 10 && minute - times.at(-1) < 60) {
          expect(() => lockout.check(address)).toThrow('blocked');
        } else {
          lockout.check(address);
          times.push(minute);
          void lockout.noteFailure(address);
        }
      }
    }),
  );
});

test('a public IPv6 network counts as one address', () => {
  expect(
    ['2001:db8::1', '2001:db8:0:0:a:b:c:d', '2001:db8::5:0:0:0:1', '::1', 'fe80::1', '192.0.2.1'].map(
      addressGroup,
    ),
  ).toEqual(['2001:db8:0:0::/64', '2001:db8:0:0::/64', '2001:db8:0:5::/64', '::1', 'fe80::1', '192.0.2.1']);
});
