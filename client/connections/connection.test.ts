import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { RpcLink } from '../../link/rpc-link.js';
import { SysadmError } from '../../protocol/errors.js';
import { Connection } from './connection.js';
import { Session } from './session.js';

// Half a minute of silence is too long to wait for, so the clock and the wire are stand-ins here.
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function setUp() {
  const world = { attempts: [], wires: [], logged: [], failure: undefined };
  const connection = new Connection({
    async open() {
      world.attempts.push(Date.now());
      if (world.failure) throw world.failure;
      const wire = Object.assign(new EventEmitter(), {
        isDead: false,
        isClosed: false,
        send(text) {
          const reply = JSON.stringify({
            ...JSON.parse(text),
            name: 'response',
            args: { type: 'server', hostname: 'h' },
          });
          if (!wire.isDead) void Promise.resolve().then(() => wire.emit('message', reply));
        },
        close(reason) {
          if (!wire.isClosed && (wire.isClosed = true)) wire.emit('close', reason);
        },
      });
      world.wires.push(wire);
      return Session.begin({ link: new RpcLink(wire), reply: ['token', 300] }, () => {});
    },
    log: (text) => world.logged.push(text),
  });
  return { world, connection };
}

test.each([0, 1, 2])(
  'a silent dead socket is replaced within 30 s by one new connection, with %i wake events',
  async (wakes) => {
    const { world, connection } = setUp();
    await connection.session();
    await vi.advanceTimersByTimeAsync(15_001);
    world.wires[0].isDead = true;
    for (let count = 0; count < wakes; count++) connection.wake();
    await vi.advanceTimersByTimeAsync(30_000);
    expect(world.wires.map(({ isClosed }) => isClosed)).toEqual([true, false]);
    await vi.advanceTimersByTimeAsync(600_000);
    expect(world.wires).toHaveLength(2);
  },
);

test('after a loss the first retry comes within a quarter second, then ever later up to 30 s', async () => {
  const { world, connection } = setUp();
  await connection.session();
  world.failure = new SysadmError('unreachable', 'Down.');
  world.wires[0].close('Gone.');
  await vi.advanceTimersByTimeAsync(600_000);
  const waits = world.attempts.slice(1).map((time, index) => time - world.attempts[index]);
  expect(waits[0]).toBeLessThanOrEqual(250);
  expect(Math.max(...waits)).toBeLessThanOrEqual(30_000);
  expect(Math.min(...waits.slice(8))).toBeGreaterThanOrEqual(15_000);
  expect(new Set(waits.slice(8)).size).toBeGreaterThan(5);
  expect(connection.status).toMatchObject({ state: 'offline', reason: 'Down.', since: world.attempts[0] });
});

test('a refused login is not tried again until a person asks', async () => {
  const { world, connection } = setUp();
  world.failure = new SysadmError('login-refused', 'No.');
  await expect(connection.session()).rejects.toThrow('No.');
  await expect(connection.session()).rejects.toThrow('No.');
  connection.wake();
  await vi.advanceTimersByTimeAsync(600_000);
  expect([world.attempts.length, connection.status.state]).toEqual([1, 'needs-login']);

  world.failure = undefined;
  connection.tryAgain();
  await connection.session();
  expect(connection.status.state).toBe('online');
});

test('waiting for a machine that is down ends after 10 s, and one that comes up at 8 s is caught', async () => {
  const { world, connection } = setUp();
  world.failure = new SysadmError('unreachable', 'Down.');
  const refused = expect(connection.session()).rejects.toMatchObject({
    code: 'unreachable',
    message: 'Down.',
  });
  await vi.advanceTimersByTimeAsync(10_000);
  await refused;

  const waiting = connection.session();
  await vi.advanceTimersByTimeAsync(8000);
  world.failure = undefined;
  await vi.advanceTimersByTimeAsync(1500);
  expect((await waiting).link.isOpen).toBe(true);
});

test('an exception in a try is logged with its place, but not with what it quotes', async () => {
  const { world, connection } = setUp();
  world.failure = new SyntaxError('Unexpected token in "hunter2"');
  await expect(connection.sessionOrFailure()).rejects.toBe(world.failure);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(world.logged).toEqual([
    'connecting',
    expect.stringMatching(/^offline.*SyntaxError.*connection\.test\.ts/),
  ]);
  expect(world.logged.join()).not.toContain('hunter2');
});
