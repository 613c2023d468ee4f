import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { scratchFolder } from './scratch.js';

/** Input, a script, a terminal and files, on one machine by whatever route. With a `password`, all through sudo. */
export async function expectDailyWork(sysadm, name, remoteFolder, password = undefined) {
  const [here, text] = [scratchFolder(), randomBytes(600_000).toString('base64')];
  async function printed([command, ...args], input = '') {
    const sudo = password ? ['--sudo', '--sudo-password-stdin'] : [];
    const ended = await sysadm([command, '--on', name, ...sudo, ...args], {
      input: password ? `${password}\n${input}` : input,
    });
    expect(ended.code, ended.stderr).toBe(0);
    return ended.stdout;
  }
  writeFileSync(join(here, 'sum'), '#!/bin/bash\necho noise >&2; sha256sum');
  expect(await printed(['run', '--stdin', '--split-stderr', '--script', join(here, 'sum')], text)).toBe(
    `${createHash('sha256').update(text).digest('hex')}  -\n`,
  );
  expect(await printed(['run', '--tty', '--shell', '--', 'tty; id -un'])).toMatch(
    password ? /^\/dev\/pts\/\d+\s+root\s+$/ : /^\/dev\/pts\//,
  );
  writeFileSync(join(here, 'sent'), text);
  await printed(['put', join(here, 'sent'), remoteFolder]);
  await printed(['get', `${remoteFolder}/sent`, join(here, 'back')]);
  expect(readFileSync(join(here, 'back'), 'utf8') === text).toBe(true);
}
