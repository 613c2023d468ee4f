import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { unixTest } from '../../test/support/systems.js';
import { withShortPath } from './short-path.js';

unixTest('as on macOS, a socket in a deep folder gets its whole name and can be reached', async () => {
  const folder = join(scratchFolder(), 'Application Support '.repeat(6));
  mkdirSync(folder);
  const server = createServer((socket) => socket.end('here'));
  onTestFinished(() => void server.close());
  const listen = async (short) => once(server.listen(join(short, 'a.sock')), 'listening').then(() => short);
  expect(existsSync(await withShortPath(folder, listen, 'darwin'))).toBe(false);
  expect(readdirSync(folder)).toEqual(['a.sock']);
  const [said] = await withShortPath(
    folder,
    (short) => once(connect(join(short, 'a.sock')), 'data'),
    'darwin',
  );
  expect(String(said)).toBe('here');
});
