import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { keyChecksum } from '../../link/public-key.js';
import { startBehind, startRelay } from '../bridge/relay.js';
import { canMakeNamespaces, createAccounts } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { registerKey, startKeyedDaemon, wireKeyOf } from '../support/fleet.js';
import { createProfile, finish, shell, testKey } from '../support/profile.js';
import { createGate, createLedger } from '../support/scratch.js';
import { FRONT_UID, startWithDishonestFront } from './dishonest-front.js';
import { connect, curl, isRunning, logInByKey, peakOf, sign, startLoggedIn } from './wire.js';

const settings = { BLACKLIST_AUTH_FAIL_LIMIT: 0 };

/** The processes that hold a TCP socket, by the filter of `ss`. */
function holdersOf(filter) {
  const pids = execFileSync('ss', ['-Htanp', filter], { encoding: 'utf8' }).match(/(?<=pid=)\d+/g);
  return [...new Set(pids)].map(Number);
}

/** The values that the threads of a process have for these fields. */
function statusOf(pid, fields) {
  const lines = readdirSync(`/proc/${pid}/task`).flatMap((thread) =>
    readFileSync(`/proc/${pid}/task/${thread}/status`, 'utf8').split('\n'),
  );
  const valuesOf = (field) =>
    lines.flatMap((line) => (line.startsWith(`${field}:`) ? line.split(/\s+/).slice(1).filter(Boolean) : []));
  return Object.fromEntries(fields.map((field) => [field, [...new Set(valuesOf(field))]]));
}

describe.skipIf(!canMakeNamespaces)("a root daemon's front, which needs root", () => {
  test('holds every connection, as nobody, with no groups, no way up and nothing of the server', async () => {
    const bridge = await startRelay();
    const prefix = ['setpriv', '--groups', '0,27'];
    const daemon = await startBehind(bridge, { flags: [], prefix, env: { SERVER_SECRET: 'hidden' } });
    await logInByKey(daemon);
    const { frontPid } = daemon;
    expect(frontPid).not.toBe(daemon.pid);
    expect(holdersOf(`sport = ${daemon.port} or dport = ${bridge.port}`)).toEqual([frontPid]);
    expect(execFileSync('ss', ['-Htlne', `sport = ${daemon.port}`], { encoding: 'utf8' })).toMatch(
      'uid:65534',
    );
    const none = ['0000000000000000'];
    expect(statusOf(frontPid, ['Uid', 'Gid', 'Groups', 'NoNewPrivs', 'CapPrm', 'CapAmb'])).toEqual({
      Uid: ['65534'],
      Gid: ['65534'],
      Groups: [],
      NoNewPrivs: ['1'],
      CapPrm: none,
      CapAmb: none,
    });
    const held = readdirSync(`/proc/${frontPid}/fd`).map((name) =>
      readlinkSync(`/proc/${frontPid}/fd/${name}`),
    );
    expect(held.filter((target) => target.startsWith('/') && target !== '/dev/null')).toEqual([]);
    expect(readFileSync(`/proc/${frontPid}/environ`, 'latin1')).not.toContain('hidden');
    // Its memory holds the TLS key, and other programs may run as nobody too.
    const asNobody = { uid: 65534, gid: 65534, stdio: 'pipe' };
    for (const path of [`/proc/${frontPid}/mem`, `${daemon.dataDir}/tls-key.pem`])
      expect(() => execFileSync('cat', [path], asNobody)).toThrow('Permission denied');
    process.kill(frontPid, 'SIGUSR1');
    await logInByKey(daemon);
    expect(execFileSync('ss', ['-Htlnp'], { encoding: 'utf8' }).split(`pid=${frontPid},`)).toHaveLength(2);
  });

  test('runs as its own account where there is one, and opens a privileged port', async () => {
    const accounts = await createAccounts({});
    accounts.run(`systemd-sysusers ${process.cwd()}/build/service/sysadm-front.sysusers 2>/dev/null`);
    const prefix = [...accounts.prefix, 'unshare', '--net', 'sh', '-c', 'ip link set lo up; exec "$@"', '-'];
    const daemon = await startDaemon({ prefix, flags: ['--port', '443'] });
    expect(statusOf(daemon.frontPid, ['Uid']).Uid).toEqual([accounts.run('id -u sysadm-front').trim()]);
    const inside = ['nsenter', '--target', String(daemon.pid), '--net'];
    expect((await curl({ port: 443 }, '/rpc/identify', { prefix: inside })).status).toBe(200);
  });

  test('stays root, and says so, only where root cannot become anyone else', async () => {
    const daemon = await startKeyedDaemon({ prefix: ['unshare', '--map-root-user'] });
    await logInByKey(daemon);
    expect(daemon.complaints).toMatch('Connections are held by root');
  });

  test('is started again when it dies, on its port and its bridge, and jobs do not notice', async () => {
    const bridge = await startRelay();
    const daemon = await startBehind(bridge, { flags: [] });
    const [client, gate, ledger] = [await createProfile().openWithKey(), createGate(), createLedger()];
    const { machines } = await client.bridges.add({ name: 'relay', ...bridge });
    const run = client.runs.start(
      shell(`${ledger.mark}; echo before; ${gate.wait}; echo after`, [machines[0].id]),
    );
    const { token } = await logInByKey(daemon);
    await expect.poll(ledger.count).toBe(1);
    for (let turn = 0; turn < 2; turn++) {
      const { frontPid } = daemon;
      process.kill(frontPid, 'SIGKILL');
      await expect.poll(() => holdersOf(`sport = ${daemon.port}`).some((pid) => pid !== frontPid)).toBe(true);
      await expect.poll(async () => (await connect(daemon)).status('rpc/auth_token', { token })).toBe(200);
    }
    gate.open();
    expect((await finish(client, run)).result).toMatchObject({
      state: 'succeeded',
      output: 'before\nafter\n',
    });
    expect(ledger.count()).toBe(1);
    for (const told of [
      daemon.complaints,
      readFileSync(`${daemon.dataDir}/logs/hostinfo-others.log`, 'utf8'),
    ])
      expect(told).toMatch('The front ended (SIGKILL), and is started again.');
  });

  test('serves a bridge that is started as root too, and comes back there', async () => {
    const bridge = await startRelay();
    const daemon = await startBehind(bridge);
    const { frontPid } = bridge;
    expect(holdersOf(`sport = ${bridge.port}`)).toEqual([frontPid]);
    const fields = ['Uid', 'Groups', 'NoNewPrivs'];
    expect(statusOf(frontPid, fields)).toEqual({ Uid: ['65534'], Groups: [], NoNewPrivs: ['1'] });
    process.kill(frontPid, 'SIGKILL');
    await expect.poll(() => daemon.complaints.match(/relay: connected/g).length).toBe(2);
  });

  test('waits for a port that another took meanwhile, and goes with a killed server', async () => {
    const { daemon } = await startLoggedIn();
    process.kill(daemon.pid, 'SIGSTOP');
    process.kill(daemon.frontPid, 'SIGKILL');
    const squatter = createServer().on('error', () => squatter.listen(daemon.port, '127.0.0.1'));
    onTestFinished(() => void squatter.close());
    await new Promise((resolve) => squatter.listen(daemon.port, '127.0.0.1', resolve));
    process.kill(daemon.pid, 'SIGCONT');
    await expect.poll(() => daemon.complaints).toMatch('it is in use');
    squatter.close();
    await expect.poll(async () => (await logInByKey(daemon)).token).toBeDefined();
    const { frontPid } = daemon;
    await daemon.kill();
    await expect.poll(() => isRunning(frontPid)).toBe(false);
  });
});

describe.skipIf(!canMakeNamespaces)('a dishonest front, which needs root', () => {
  test('with nobody logged in starts no job, reads no output and adds no key', async () => {
    const { daemon, nextFront } = await startWithDishonestFront({ settings });
    const [front, ledger] = [await nextFront(), createLedger()];
    registerKey(daemon, 'root');
    await daemon.command('bridge', 'add', 'relay', '127.0.0.1:1', '--fingerprint', daemon.fingerprint);

    // Someone has been here, and the front has seen all that they sent.
    const owner = front.openSocket();
    const answer = { encrypted_string: sign((await owner.ask('rpc/auth_ssl', '')).args.test_string) };
    const [token] = (await owner.ask('rpc/auth_ssl', answer)).args;
    const steps = [{ shell: `${ledger.mark}; echo TOP-SECRET` }];
    expect((await owner.ask('rpc/jobs', { action: 'submit', id: 'theirs', steps })).status).toBe(200);
    await expect.poll(ledger.count).toBe(1);
    front.pipe.forward(owner.id, JSON.stringify({ namespace: 'rpc', name: 'auth_clear' }));
    expect((await owner.ask('rpc/query')).status).toBe(401);
    front.heard.length = 0;

    const wishes = [
      ['rpc/jobs', { action: 'submit', id: 'forged', steps }],
      ['rpc/dispatcher', { action: 'run', forged: `sh -c "${ledger.mark}"` }],
      ['rpc/jobs', { action: 'follow', number: 1, offset: 0 }],
      ['rpc/jobs', { action: 'list' }],
      ['rpc/logs', { action: 'read_logs' }],
      ['rpc/settings', { action: 'register_ssl_cert', pub_key: wireKeyOf(testKey(1)) }],
    ];
    const link = front.open({ type: 'link', bridge: 'relay', checksum: keyChecksum(wireKeyOf(testKey())) });
    const { challenge } = await link.hear('seal');
    expect((await link.ask('rpc/auth_ssl', { encrypted_string: sign(challenge, testKey(1)) })).status).toBe(
      401,
    );
    const boastful = front.open({
      type: 'socket',
      arrival: front.arrivalFrom(),
      login: { access: 'full' },
      token,
    });
    for (const caller of [owner, link, boastful, front.openSocket({ host: '127.0.0.1', port: 40000 })]) {
      await caller.ask('rpc/auth_ssl', '');
      const logins = [
        ['rpc/auth_ssl', answer],
        ['rpc/auth_token', { token }],
        ['rpc/auth', { username: 'root', password: '' }],
      ];
      for (const [path, args] of [...logins, ...wishes])
        expect([path, (await caller.ask(path, args)).status]).toEqual([path, 401]);
    }
    for (const [path, args] of wishes) expect(await front.rest(path, args)).toBe(401);
    for (const credentials of [{ token }, { user: 'root', password: '' }])
      expect(await front.rest(...wishes[0], credentials)).toBe(401);

    expect([ledger.count(), readdirSync(`${daemon.dataDir}/keys`).length]).toEqual([1, 1]);
    expect(JSON.stringify(front.heard)).not.toMatch(/TOP-SECRET|theirs|logged-in/);
  });

  test("cannot pass off a local account's other connections as ours, to use its empty password", async () => {
    const accounts = await createAccounts();
    const hold = async (prefix, script) => {
      const words = [...prefix, process.execPath, '-e', script];
      const child = spawn(words[0], words.slice(1));
      onTestFinished(() => void child.kill());
      return Number((await once(child.stdout, 'data'))[0]);
    };
    const asFront = ['setpriv', '--reuid', String(FRONT_UID)];
    const listen =
      "const s = net.createServer().listen(0, '127.0.0.1', () => console.log(`${s.address().port}`))";
    const call = (port) =>
      `const s = net.connect(${port}, '127.0.0.1', () => console.log(\`\${s.localPort}\`))`;
    const tryAs = async (port, peerPort) => {
      const { nextFront } = await startWithDishonestFront({ prefix: accounts.prefix, port });
      const caller = (await nextFront()).openSocket({ host: '127.0.0.1', port: peerPort });
      return (await caller.ask('rpc/auth', { username: 'admin1', password: '' })).status;
    };
    const admin = accounts.as('admin1');
    const [service, ours] = await Promise.all([hold(admin, listen), hold(asFront, listen)]);
    const statuses = await Promise.all([
      // The account talks to a service of its own that has our port's number.
      hold(admin, call(service)).then((from) => tryAs(service, from)),
      // The front calls that service from our port.
      hold(asFront, call(service)).then((from) => tryAs(from, service)),
      // Only a program that has itself come to the front is at its mercy.
      hold(admin, call(ours)).then((from) => tryAs(ours, from)),
    ]);
    expect(statuses).toEqual([401, 401, 200]);
  });

  test('cannot make the server hold much, by small messages in large frames or by many connections', async () => {
    const { daemon, nextFront } = await startWithDishonestFront();
    const front = await nextFront();
    const stalled = () => {
      const { id } = front.openSocket();
      // It never says that the replies were taken.
      for (let turn = 0; turn < 700; turn++) front.pipe.forward(id, '{}');
      return id;
    };
    const [closed, holder, large] = [front.openSocket().id, stalled(), Buffer.alloc(8_000_000)];
    front.pipe.send({ type: 'close', id: closed, reason: '' });
    for (let turn = 0; turn < 40; turn++) {
      front.pipe.forward(closed, large);
      await new Promise((resolve) => front.pipe.forward(holder, Buffer.of(1), resolve));
    }
    for (let turn = 0; turn < 300; turn++) {
      const id = stalled();
      for (let piece = 0; piece < 15; piece++) front.pipe.forward(id, large.subarray(0, 60_000));
      await new Promise((resolve) => front.pipe.forward(id, '{}', resolve));
    }
    await front.openSocket().ask('rpc/identify');
    expect(peakOf(daemon.pid)).toBeLessThan(300);
  });

  test('is held to the sizes and numbers, and is ended for what no front of ours would send', async () => {
    const { daemon, nextFront } = await startWithDishonestFront({ settings: { MAX_CONNECTIONS: 10 } });
    let front = await nextFront();
    const large = front.openSocket();
    front.pipe.forward(large.id, `"${'x'.repeat(70_000)}"`);
    expect((await large.hear('close')).reason).toMatch('at most 64 KiB');
    expect(await front.rest('rpc/identify', 'x'.repeat(70_000))).toBe(413);
    const many = Array.from({ length: 300 }, () => front.openSocket());
    expect((await many.at(-1).hear('close')).reason).toMatch('All connections are in use');

    for (const offend of [
      () => front.pipe.send({ type: 'logged-in', id: 1 }),
      () => front.openSocket({ host: '127.0.0.1', port: 1 }, 5432),
      () => front.openSocket({ host: '192.0.2.7\nLogin: root', port: 1 }),
      () => front.pipe.send({ type: 'listening', addresses: [{ host: '::', port: 5432 }], uid: 0 }),
      () => front.pipe.send({ type: 'warning', text: 'x'.repeat(200_000) }),
    ]) {
      offend();
      await front.pipe.wire.closed;
      front = await nextFront();
    }
    expect(daemon.complaints).toMatch('The front sent "socket" out of turn, and is started again.');
  });
});
