import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { unixTest } from '../../test/support/systems.js';

unixTest('running out of file descriptors is an error with a cause, not a crash', () => {
  const script = `
    const { openTunnel } = await import(${JSON.stringify(join(import.meta.dirname, 'tunnel.ts'))});
    const { openSync } = await import('node:fs');
    process.stdout.write('');
    try { for (;;) openSync('/dev/null'); } catch {}
    const route = { target: { host: '127.0.0.1', port: 1 } };
    await openTunnel({ route, extra: [], env: {}, command: 'true' }).catch(({ message }) => console.log(message));`;
  const node = [process.execPath, '--import', 'tsx', '--input-type=module', '-e', script];
  expect(
    execFileSync('sh', ['-c', 'ulimit -n 200; exec "$@"', 'sh', ...node], { encoding: 'utf8' }),
  ).toContain('too many files open');
});
