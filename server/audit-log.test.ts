import { appendFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../test/support/scratch.js';
import { AuditLog } from './audit-log.js';

test('it rotates, reads across files, gives the newest, and gets past a torn line', async () => {
  const folder = scratchFolder();
  const log = new AuditLog(folder, expect.fail);
  log.record('dispatcher', 'a job');
  log.record('hostinfo', 'another', 'others');
  for (let index = 0; index < 255; index++) log.record('hostinfo', `${index} ${'x'.repeat(100_000)}`);
  log.close();
  appendFileSync(join(folder, 'hostinfo.log'), '{"time":"20');
  log.record('hostinfo', 'last');
  log.close();

  expect(readdirSync(folder).sort()).toEqual([
    'dispatcher.log',
    'hostinfo-others.log',
    'hostinfo.log',
    ...[1, 2, 3, 4].map((age) => `hostinfo.log.${age}`),
  ]);
  const starts = (await log.read('hostinfo', 0, Infinity)).map(({ message }) => message.split(' ')[0]);
  expect(starts).toEqual([
    'another',
    ...Array.from({ length: 11 }, (_, index) => String(244 + index)),
    'last',
  ]);
  expect(await log.read('dispatcher', 0, Infinity)).toMatchObject([{ message: 'a job' }]);
});
