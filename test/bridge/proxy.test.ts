import { expect, test } from 'vitest';
import { PROXY_PASSWORD, proxyVariables, startHttpProxy } from '../support/http-proxy.js';
import { createProfile } from '../support/profile.js';
import { startBehind, startRelay } from './relay.js';

test('server and client reach a bridge whose name only the proxy knows', async () => {
  const [bridge, proxy, profile] = [await startRelay(), await startHttpProxy(), createProfile()];
  const [address, env] = [`relay.test:${bridge.port}`, proxyVariables(proxy.url)];
  const server = await startBehind(bridge, { address, env });
  await profile.openWithKey();
  expect(await profile.sysadm(['bridge', 'add', 'relay', address, '--trust-new'], { env })).toMatchObject({
    code: 0,
  });
  const ran = await profile.sysadm(['run', '--verbose', '--on', 'bridge:relay', '--', 'echo', 'through'], {
    env,
  });
  expect(ran).toMatchObject({ code: 0, stdout: 'through\n' });
  expect(new Set(proxy.asked)).toEqual(new Set([address]));
  for (const secret of [PROXY_PASSWORD, encodeURIComponent(PROXY_PASSWORD)])
    expect(ran.stderr + server.printed.stderr).not.toContain(secret);
});

test('a proxy that refuses is named, and does not cut off a bridge that is in direct reach', async () => {
  const [bridge, proxy, profile] = [await startRelay(), await startHttpProxy(), createProfile()];
  await profile.openWithKey();
  // This address leads to loopback, but is not exempt from the proxy.
  const add = () =>
    profile.sysadm(['bridge', 'add', 'relay', `0.0.0.0:${bridge.port}`, '--trust-new'], {
      env: proxyVariables(proxy.urlWith('a-slip')),
    });
  await bridge.kill();
  const { stderr } = await add();
  expect(stderr).toMatch(/proxy at 127.*did not accept the user and password.*nothing listens/);
  expect(stderr).not.toContain('a-slip');
  await bridge.restart();
  expect(await add()).toMatchObject({ code: 0 });
});
