/** A bare WebSocket and curl. Nothing here uses our client, so a mistake that both ends share would show. */
import { execFile } from 'node:child_process';
import { privateEncrypt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { createAccounts, passwordOf } from '../support/accounts.js';
import { startDaemon } from '../support/daemon.js';
import { startKeyedDaemon } from '../support/fleet.js';
import { testKey } from '../support/profile.js';

export const sign = (text, key = testKey()) =>
  privateEncrypt(key.privateKey, Buffer.from(text)).toString('base64');

export async function connect({ port, host = '127.0.0.1' }, options = {}) {
  const socket = new WebSocket(`wss://${host}:${port}`, { rejectUnauthorized: false, ...options });
  onTestFinished(() => socket.terminate());
  const [messages, frames, relayed, waiting] = [[], [], [], new Map()];
  socket.on('message', (data, isBinary) => {
    if (isBinary)
      return frames.push({
        number: data.readUIntBE(1, 6),
        offset: data.readUIntBE(7, 6),
        bytes: data.subarray(13),
      });
    if (!String(data).startsWith('{')) return relayed.push(String(data));
    const message = JSON.parse(data);
    messages.push(message);
    waiting.get(message.id)?.(message);
  });
  const closed = new Promise((resolve) =>
    socket.on('close', (code, reason) => resolve({ code, reason: String(reason) })),
  );
  await once(socket, 'open');
  socket.on('error', () => {});
  let count = 0;

  const wire = {
    socket,
    messages,
    frames,
    relayed,
    closed,
    send(path, args, id = `m${++count}`) {
      const [namespace, name] = path.split('/');
      socket.send(JSON.stringify({ namespace, name, id, args }));
      return id;
    },
    /** The whole reply, or `{closed}` if none comes. */
    ask: (path, args = {}, id?) =>
      Promise.race([
        new Promise((resolve) => waiting.set(wire.send(path, args, id), resolve)),
        closed.then((how) => ({ closed: how })),
      ]),
    /** The reply's `args`; anything but a response fails the test. */
    async ok(path, args = {}) {
      const reply = await wire.ask(path, args);
      expect(reply).toMatchObject({ name: 'response' });
      return reply.args;
    },
    /** 200, or the error's code. */
    async status(path, args = {}) {
      const reply = await wire.ask(path, args);
      return reply.name === 'response' ? 200 : reply.args?.code;
    },
    events: (topic) =>
      messages
        .filter(({ namespace, name }) => namespace === 'events' && name === topic)
        .map(({ args }) => args),
    async event(topic, matches) {
      await expect.poll(() => wire.events(topic).some(matches)).toBe(true);
      return wire.events(topic).findLast(matches);
    },
    async keyLogin(key = testKey()) {
      const { test_string } = await wire.ok('rpc/auth_ssl', '');
      return wire.ask('rpc/auth_ssl', { encrypted_string: sign(test_string, key) });
    },
    endOf: (id) => wire.event('dispatcher', (event) => event.proc_id === id && event.state === 'finished'),
    /** Runs a plain job, and gives its end event. */
    async run(commands, id = `job${++count}`) {
      await wire.ok('events/subscribe', ['dispatcher']);
      await wire.ok('rpc/dispatcher', { action: 'run', [id]: commands });
      return wire.endOf(id);
    },
    jobs: (action, args = {}) => wire.ok('rpc/jobs', { action, ...args }),
    async submit(line, more = {}) {
      return (await wire.jobs('submit', { id: `job${++count}`, steps: [{ shell: line }], ...more })).job;
    },
    async ended({ id }) {
      await expect.poll(async () => (await wire.jobs('get', { id })).job.finishedAt).not.toBeNull();
      return (await wire.jobs('get', { id })).job;
    },
    outputOf: ({ number }) =>
      Buffer.concat(frames.filter((frame) => frame.number === number).map(({ bytes }) => bytes)),
    /** Waits for the job's end and reads all that is kept of its output. */
    async result(job) {
      const ended = await wire.ended(job);
      frames.length = 0;
      await wire.jobs('credit', { upTo: 2 ** 50 });
      await wire.jobs('follow', { number: job.number, offset: 0 });
      await expect
        .poll(() => Math.max(0, ...frames.map(({ offset, bytes }) => offset + bytes.length)))
        .toBe(ended.outputBytes);
      return { ...ended, output: wire.outputOf(job).toString() };
    },
  };
  return wire;
}

export async function logInByKey(daemon, options = {}) {
  const wire = await connect(daemon, options);
  const reply = await wire.keyLogin();
  expect(reply.name).toBe('response');
  return Object.assign(wire, { token: reply.args[0] });
}

export async function logInAs(daemon, username, options = {}) {
  const wire = await connect(daemon, options);
  const [token] = await wire.ok('rpc/auth', { username, password: passwordOf(username) });
  return Object.assign(wire, { token });
}

/** A daemon, and a connection to it with full access. */
export async function startLoggedIn(options = {}) {
  const daemon = await startKeyedDaemon(options);
  return { daemon, wire: await logInByKey(daemon) };
}

/** A daemon that knows admin1 (sudo), viewer (operator) and outsider. */
export async function startWithAccounts(options = {}, users?, accountOptions?) {
  const accounts = await createAccounts(users, accountOptions);
  return { accounts, daemon: await startDaemon({ prefix: accounts.prefix, ...options }) };
}

export function curl(
  { port, host = '127.0.0.1' },
  path,
  { body = undefined, flags = [], prefix = [], method = 'PUT' } = {},
) {
  const data = body === undefined ? [] : ['--data-binary', '@-'];
  const [file, ...args] = [
    ...prefix,
    'curl',
    '-q',
    '-sk',
    '--noproxy',
    '*',
    '-X',
    method,
    '-w',
    '%{http_code}',
    ...data,
    ...flags,
    `https://${host}:${port}${path}`,
  ];
  return new Promise((resolve) => {
    const child = execFile(file, args, (_error, printed) =>
      resolve({ status: Number(printed.slice(-3)), ...JSON.parse(printed.slice(0, -3) || '{}') }),
    );
    child.stdin.on('error', () => {}).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
}

export const bearer = ({ token }) => ['-H', `Authorization: Bearer ${token}`];

/** Whether a process exists and is no zombie. */
export function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** The most memory that a process has had, in MiB. */
export const peakOf = (pid) =>
  Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
