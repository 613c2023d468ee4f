/** One `ssh` process with the relay at its far end, as a stream of the server's bytes. */
import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import * as z from 'zod/mini';
import { errorMessage, LegError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { RELAY_MARK, type RelayReport } from '../../protocol/relay.js';
import { formatSshTarget } from '../ssh-target.js';
import { openAskpass, questioner, type Askpass } from './askpass.js';
import { closePipes, endSsh, spawnSsh } from './ssh-command.js';
import { hasLoggedIn, relayFailure } from './ssh-failure.js';
import type { SshManner } from './unattended.js';
import type { EnrollOptions, EnrollQuestion } from '../enroll/types.js';

/** Longer than a login and the relay's wait for a server to start. Waiting for a person does not count. */
const PATIENCE_SECONDS = 70;
const MAX_GREETING_BYTES = 1024 * 1024;
const KEPT_CHARACTERS = 4096;

const reportSchema: z.ZodMiniType<RelayReport> = z.union([
  z.object({ type: z.literal('connected'), hasStarted: z.boolean() }),
  z.object({ type: z.literal('failed'), message: z.string() }),
]);

export interface TunnelOptions extends SshManner, Pick<EnrollOptions, 'ask' | 'signal'> {
  name: string;
  command: string;
  /** An owner-only folder. */
  home: string;
  isAttended: boolean;
}

export interface Tunnel {
  /** Destroying it ends the ssh. */
  stream: Duplex;
  /** The server was not running, and the relay started it. */
  hasStarted: boolean;
}

const running = new Set<ChildProcessWithoutNullStreams>();
process.once('exit', () => running.forEach(endSsh));

function streamOf(ssh: ChildProcessWithoutNullStreams): Duplex {
  const stream = new Duplex({
    allowHalfOpen: false,
    read: () => void ssh.stdout.resume(),
    write: (chunk: Buffer, _encoding, done) => void ssh.stdin.write(chunk, () => done()),
    final: (done) => void ssh.stdin.end(() => done()),
    destroy(error, done) {
      discard(ssh);
      done(error);
    },
  });
  ssh.stdout.on('data', (chunk: Buffer) => stream.push(chunk) || ssh.stdout.pause());
  ssh.stdout.once('close', () => stream.push(null));
  return stream.once('end', () => stream.destroy());
}

function discard(ssh: ChildProcessWithoutNullStreams): void {
  endSsh(ssh);
  closePipes(ssh);
}

/** Reads past what login scripts print, up to the relay's line. The server says nothing until it is spoken to. */
function awaitRelay(ssh: ChildProcessWithoutNullStreams, options: TunnelOptions): Promise<boolean> {
  const peer = formatSshTarget(options.route.target);
  return new Promise((resolve, reject) => {
    let [greeting, stderr, total] = ['', '', 0];
    const read = (chunk: Buffer): void => {
      if ((total += chunk.length) > MAX_GREETING_BYTES)
        return reject(new LegError('ssh', `${peer} printed over 1 MiB. Quieten its login scripts.`));
      greeting += chunk.toString();
      const json = new RegExp(`\n${RELAY_MARK}(.*)\n`).exec(greeting)?.[1];
      greeting = greeting.slice(-KEPT_CHARACTERS);
      if (json === undefined) return;
      ssh.stdout.off('data', read);
      try {
        const report = reportSchema.parse(JSON.parse(json));
        if (report.type === 'connected') return resolve(report.hasStarted);
        reject(
          new LegError('server', `The server on ${peer} is not running. ${toPlainLine(report.message, 500)}`),
        );
      } catch {
        reject(new LegError('server', `${peer} sent something that the relay never says.`));
      }
    };
    ssh.stdout.on('data', read);
    ssh.stderr
      .setEncoding('utf8')
      .on('data', (text: string) => (stderr = (stderr + text).slice(-KEPT_CHARACTERS)));
    ssh.once('close', () => {
      const stage = hasLoggedIn(stderr) ? 'shell' : 'login';
      reject(relayFailure(options.route, { stage, stderr, greeting }, options.isAttended));
    });
  });
}

function track(ssh: ChildProcessWithoutNullStreams): void {
  running.add(ssh);
  ssh.once('close', () => running.delete(ssh));
}

export async function openTunnel(options: TunnelOptions): Promise<Tunnel> {
  const { name, route, extra, command, home, ask, signal } = options;
  /** Its reason is why the login is given up. */
  const ended = new AbortController();
  const givenUp = once(ended.signal, 'abort').then(() => String(ended.signal.reason));
  const question = questioner(name, ask, ended.signal);
  const silent = `SSH to ${formatSshTarget(route.target)} did not answer in ${PATIENCE_SECONDS} s.`;
  const silence = setTimeout(() => openQuestions > 0 || ended.abort(silent), PATIENCE_SECONDS * 1000);
  let openQuestions = 0;
  let askpass: Askpass | undefined;
  let ssh: ChildProcessWithoutNullStreams | undefined;

  async function passOn(kind: EnrollQuestion['kind'], text: string): Promise<void> {
    const answering = question(kind, text);
    if (kind === 'notice') return void (await answering);
    openQuestions++;
    const answer = await answering;
    openQuestions--;
    if (answer === null) ended.abort('Cancelled.');
    if (answer === null || ended.signal.aborted) return;
    silence.refresh();
    askpass?.answer(answer);
  }

  try {
    if (signal?.aborted) throw new LegError('ssh', 'Cancelled.');
    signal?.addEventListener('abort', () => ended.abort('Cancelled.'), { signal: ended.signal });
    if (ask && process.platform !== 'win32')
      askpass = await openAskpass(
        home,
        (kind, text) => void passOn(kind, text).catch((error: unknown) => ended.abort(errorMessage(error))),
      );
    ssh = await spawnSsh(route, extra, command, { ...options.env, ...askpass?.env });
    track(ssh);
    const outcome = await Promise.race([awaitRelay(ssh, options), givenUp]);
    if (typeof outcome === 'string') throw new LegError('ssh', outcome, 'unreachable', ['name', 'route']);
    return { stream: streamOf(ssh), hasStarted: outcome };
  } catch (error) {
    if (ssh) discard(ssh);
    throw error;
  } finally {
    ended.abort();
    clearTimeout(silence);
    askpass?.close();
  }
}
