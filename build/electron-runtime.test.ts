import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { proxyVariables, startHttpProxy } from '../test/support/http-proxy.js';
import { scratchFolder } from '../test/support/scratch.js';
import { projectRoot } from './bundles.js';
import { announceRuntime, findElectronRuntime } from './electron-runtime.js';
import { fallbackFolder, hasFallback } from './setup/fallback-runtime.js';
import { explainDownloadFailure } from './setup/official-runtime.js';

/** With no compression. */
function zipOf(files) {
  const numbers = (...values) => Buffer.from(Uint32Array.from(values).buffer);
  let [body, index] = [Buffer.alloc(0), Buffer.alloc(0)];
  for (const [name, text] of Object.entries(files)) {
    const facts = numbers(0, 0x210000, crc32(text), text.length, text.length, name.length);
    const header = Buffer.concat([Buffer.from([10, 0]), facts]);
    const place = [Buffer.alloc(10), numbers(body.length), Buffer.from(name)];
    index = Buffer.concat([index, Buffer.from('PK\x01\x02\x0a\0'), header, ...place]);
    body = Buffer.concat([body, Buffer.from('PK\x03\x04'), header, Buffer.from(name + text)]);
  }
  const count = Object.keys(files).length * 0x10001;
  return Buffer.concat([
    body,
    index,
    numbers(0x06054b50, 0, count, index.length, body.length),
    Buffer.alloc(2),
  ]);
}

/** A copy of Electron's package, whose real installer trusts a small archive on a mirror behind a proxy. */
async function setUp() {
  const folder = scratchFolder();
  const at = (...names) => join(folder, ...names);
  const [electronPackage, modules] = [at('electron'), join(projectRoot, 'node_modules')];
  fs.mkdirSync(electronPackage);
  fs.symlinkSync(modules, at('node_modules'));
  for (const name of ['package.json', 'install.js'])
    fs.copyFileSync(join(modules, 'electron', name), at('electron', name));
  const { version } = JSON.parse(fs.readFileSync(at('electron/package.json'), 'utf8'));
  const zip = zipOf({ version, electron: 'a program' });
  const checksums = {
    [`electron-v${version}-linux-x64.zip`]: createHash('sha256').update(zip).digest('hex'),
  };
  fs.writeFileSync(at('electron/checksums.json'), JSON.stringify(checksums));
  fs.mkdirSync(fallbackFolder(at('sysadm')), { recursive: true });

  const request =
    'req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' });
  const mirror = { isDown: false, requests: 0, host: '' };
  const tls = { key: fs.readFileSync(at('key')), cert: fs.readFileSync(at('cert')) };
  const server = createServer(tls, (_request, response) => {
    mirror.requests++;
    response.writeHead(mirror.isDown ? 503 : 200).end(zip);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  mirror.host = `localhost:${server.address().port}`;
  const [proxy, printed] = [await startHttpProxy(), []];
  vi.spyOn(console, 'error').mockImplementation((line) => printed.push(line));
  onTestFinished(() => {
    server.close();
    vi.restoreAllMocks();
  });
  const env = {
    XDG_CACHE_HOME: folder,
    ELECTRON_MIRROR: `https://${mirror.host}/`,
    NODE_EXTRA_CA_CERTS: at('cert'),
    ...proxyVariables(proxy.url),
  };
  async function start(changes = {}) {
    const runtime = await findElectronRuntime({ ...env, ...changes }, electronPackage);
    announceRuntime(runtime);
    return { kind: runtime.kind, said: printed.splice(0).join('\n') };
  }
  return { start, proxy, mirror };
}

describe.runIf(hasFallback)('the official Electron', () => {
  test("comes through the proxy, as soon as the proxy's password is mended", async () => {
    const { start, proxy, mirror } = await setUp();
    const refused = await start({ HTTPS_PROXY: proxy.urlWith('swordfish') });
    expect(refused).toEqual({ kind: 'fallback', said: expect.stringMatching(/not be downloaded.*407/) });
    expect(refused.said).not.toContain('swordfish');

    // As curl takes it.
    expect((await start({ HTTPS_PROXY: proxy.url.replace('http://', '') })).kind).toBe('official');
    expect(proxy.asked).toEqual([mirror.host]);
  });

  test('is tried again a day after a failure, whose cause is shown until then', async () => {
    const { start, mirror } = await setUp();
    const failed = { kind: 'fallback', said: expect.stringContaining('Response code 503') };
    mirror.isDown = true;
    expect(await start()).toEqual(failed);
    mirror.isDown = false;
    expect(await start()).toEqual(failed);
    expect(mirror.requests).toBe(1);

    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 25 * 3_600_000);
    expect((await start()).kind).toBe('official');
  });

  test('fails with the cause when nothing else will do', async () => {
    const { start } = await setUp();
    const insist = (changes) => start({ SYSADM_ELECTRON: 'official', ...changes });
    await expect(insist({ NODE_EXTRA_CA_CERTS: '' })).rejects.toThrow(/self.signed.*NODE_EXTRA_CA_CERTS/);
    await expect(insist({ HTTPS_PROXY: 'socks5://127.0.0.1:1' })).rejects.toThrow('not of the form');
  });
});

test('an old Node is blamed only for what an old Node causes', () => {
  const tooNew = '/x.js:3\n  throw error;\n\nError [ERR_REQUIRE_ESM]: require() of ES Module\n    at x\n';
  const explain = (printed, node) => explainDownloadFailure(printed, node, '>= 22.12.0');
  for (const node of ['20.18.0', '22.9.0'])
    expect(explain(tooNew, node)).toContain(`needs Node 22.12.0 or later, and this is Node ${node}.`);
  expect(explain(tooNew, '22.12.0')).toBe('Error [ERR_REQUIRE_ESM]: require() of ES Module.');
  expect(explain('Error: Cannot use https://me:secret@mirror/x\n', '20.18.0')).toBe(
    'Cannot use https://mirror/x.',
  );
});
