import { cpus, hostname, release, totalmem } from 'node:os';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { bearer, connect, curl, startLoggedIn } from './wire.js';

test('identify needs no login, and everything else does', async () => {
  const wire = await connect(await startDaemon());
  expect(await wire.ask('rpc/identify', {}, 'fooid')).toEqual({
    namespace: 'rpc',
    name: 'response',
    id: 'fooid',
    args: { type: 'server', hostname: hostname() },
  });
  expect(await wire.ask('sysadm/settings', { action: 'list_ssl_certs' }, 'x')).toEqual({
    namespace: 'sysadm',
    name: 'error',
    id: 'x',
    args: { code: 401, message: 'Unauthorized', detail: 'Log in first.' },
  });
  for (const path of [
    'rpc/query',
    'rpc/dispatcher',
    'rpc/jobs',
    'rpc/logs',
    'rpc/list_ssl_checksums',
    'events/subscribe',
    'no/such',
  ]) {
    expect([path, await wire.status(path)]).toEqual([path, 401]);
  }
});

test('bad messages get an error, and the connection lives', async () => {
  const { wire } = await startLoggedIn();
  wire.messages.length = 0;
  const bad = [
    '{',
    '[]',
    'null',
    '',
    '{"id":"kept","namespace":"sysadm"}',
    `${'['.repeat(100_000)}`,
    Buffer.from([255, 0, 1]),
  ];
  for (const text of bad) wire.socket.send(text);
  await wire.ok('rpc/identify');
  expect(wire.messages.slice(0, -1).map(({ args }) => args.code)).toEqual(bad.map(() => 400));
  expect(wire.messages[4]).toMatchObject({ id: 'kept', namespace: 'sysadm' });
  expect(wire.messages[5].args.detail).toMatch('deeper than 32');
  for (const path of ['no/such', 'rpc/constructor', 'rpc/__proto__'])
    expect(await wire.status(path)).toBe(404);
  for (const args of ['', [], { action: 'dance' }, { action: 'constructor' }])
    expect(await wire.status('rpc/dispatcher', args)).toBe(400);
});

test('query lists only what is served', async () => {
  const { wire } = await startLoggedIn();
  const rights = await wire.ok('rpc/query', { junk: 'junk' });
  expect(rights).toMatchObject({
    'rpc/dispatcher': 'read/write',
    'rpc/jobs': 'read/write',
    'sysadm/network': 'read',
  });
  for (const path of Object.keys(rights)) expect([path, await wire.status(path)]).not.toEqual([path, 404]);
});

test('the system subsystems give real values', async () => {
  const { wire } = await startLoggedIn();
  const ask = async (action) => (await wire.ok('sysadm/systemmanager', { action }))[action];
  expect(await ask('systemmanager')).toEqual({
    arch: expect.stringMatching(/\w/),
    cpucores: String(cpus().length),
    cputype: cpus()[0].model,
    hostname: hostname(),
    kernelident: expect.any(String),
    kernelversion: release(),
    systemversion: expect.stringMatching(/\w/),
    totalmem: Math.round(totalmem() / 2 ** 20),
    uptime: expect.stringMatching(/^up \d+ days? \d+:\d\d$/),
  });
  const percent = expect.stringMatching(/^(100|\d\d?)$/);
  expect(await ask('cpupercentage')).toMatchObject({
    busytotal: percent,
    [`cpu${cpus().length}`]: { busy: percent },
  });
  const memory = await ask('memorystats');
  expect(Object.keys(memory).sort()).toEqual(['active', 'cache', 'free', 'inactive', 'wired']);
  expect(Number(memory.free)).toBeGreaterThan(0);
  expect(Number(memory.free)).toBeLessThan(totalmem() / 2 ** 20);
  expect((await wire.ok('sysadm/network', { action: 'list-devices' })).lo).toMatchObject({
    MAC: '00:00:00:00:00:00',
    ipv4: '127.0.0.1',
    netmask: '255.0.0.0',
    status: 'active',
    is_active: 'true',
    is_dhcp: 'false',
    is_wireless: 'false',
  });

  await wire.ok('events/subscribe', ['system-state']);
  const state = await wire.event('system-state', () => true);
  expect(state).toMatchObject({
    hostname: hostname(),
    priority: expect.stringMatching(/^\d+ - \w+$/),
    memory: { totalBytes: totalmem() },
  });
  expect(state.disks[0].mount).toBe('/');
});

test('REST serves the same requests under the matching status', async () => {
  const { daemon, wire } = await startLoggedIn();
  const flags = bearer(wire);
  await wire.ok('events/subscribe', 'dispatcher');
  expect(await curl(daemon, '/rpc/identify', { body: {} })).toEqual({
    status: 200,
    args: { type: 'server', hostname: hostname() },
  });
  const body = { action: 'run', procID2: ['echo chainCmd1', 'echo chainCmd2'], procID1: 'echo sample1' };
  expect(await curl(daemon, '/rpc/dispatcher', { body, flags })).toEqual({
    status: 200,
    args: { started: ['procID1', 'procID2'] },
  });
  expect((await wire.endOf('procID1')).success).toBe('true');
  for (const method of ['PUT', 'POST', 'GET']) {
    expect((await curl(daemon, '/rpc/query', { body: { junk: 'junk' }, flags, method })).args).toEqual(
      await wire.ok('rpc/query'),
    );
  }
  expect(
    (await curl(daemon, '/rpc/settings?action=list_ssl_checksums', { flags, method: 'GET' })).args.md5_keys,
  ).toHaveLength(1);

  const refusals = [
    [401, '/rpc/query', {}],
    [401, '/rpc/query', { flags: bearer({ token: 'wrong' }) }],
    [404, '/no/such', { flags }],
    [404, '/', { flags }],
    [400, '/rpc/dispatcher', { flags, body: '{' }],
    [400, '/events/subscribe', { flags, body: ['dispatcher'] }],
    [405, '/rpc/dispatcher?action=run&a=true', { flags, method: 'GET' }],
    [405, '/rpc/query', { flags, method: 'DELETE' }],
    [413, '/rpc/identify', { body: 'x'.repeat(70_000) }],
    [403, '/rpc/query', { flags: [...flags, '-H', 'Origin: https://example.org'] }],
    [403, '/rpc/query', { flags: [...flags, '-H', 'Sec-Fetch-Site: cross-site'], method: 'GET' }],
  ];
  for (const [status, path, options] of refusals) {
    expect([path, await curl(daemon, path, options)]).toMatchObject([
      path,
      { status, args: { code: status, detail: expect.any(String) } },
    ]);
  }
  expect(await curl(daemon, '/rpc/auth_clear', { flags })).toEqual({ status: 200, args: {} });
  expect(await wire.status('rpc/query')).toBe(401);
});

test('both ports answer both kinds', async () => {
  const daemon = await startDaemon({ flags: ['--rest-port', '0'] });
  await expect
    .poll(() => daemon.printed.stdout)
    .toMatch(/^listening wss:\/\/127.0.0.1:\d+\nlistening https:.*\n$/);
  for (const [, port] of daemon.printed.stdout.matchAll(/:(\d+)\n/g)) {
    expect((await curl({ port }, '/rpc/identify')).status).toBe(200);
    expect(await (await connect({ port })).status('rpc/identify')).toBe(200);
  }
});

test("a web page's origin is refused, and the original's are not", async () => {
  const daemon = await startDaemon();
  for (const origin of ['https://example.org', `https://${daemon.address}`, 'null', 'file://']) {
    await expect(connect(daemon, { origin })).rejects.toThrow('403');
  }
  for (const origin of ['sysadm-client', 'sysadm-server'])
    expect(await (await connect(daemon, { origin })).status('rpc/identify')).toBe(200);
});
