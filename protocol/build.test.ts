import { expect, test } from 'vitest';
import { isOlder } from './build.js';

test.for([
  [undefined, true],
  [{ version: '0.9.0', sourceTime: 900 }, true],
  [{ version: '0.10.0', sourceTime: 499 }, true],
  [{ version: '0.10.0', sourceTime: 500 }, false],
  [{ version: '0.10.0', sourceTime: 501 }, false],
  [{ version: '0.10.0' }, false],
  [{ version: '1.0.0', sourceTime: 1 }, false],
])('a server that says %j is out of date: %s', ([server, expected]) => {
  expect(isOlder(server, { version: '0.10.0', sourceTime: 500 })).toBe(expected);
});
