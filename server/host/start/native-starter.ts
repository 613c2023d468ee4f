/** Starts processes by `posix_spawn`, which does not copy this process as Node's `spawn` does. */
import { constants, readlinkSync } from 'node:fs';
import { constants as system } from 'node:os';
import { errorCode } from '../../../protocol/errors.js';
import { platform } from '../../platform/platform.js';
import { send } from '../../platform/posix.js';
import { findProgram } from './find-program.js';
import { O_CLOEXEC, type Libc } from './libc.js';
import type { Launch, Pipe, Started, Starter, StartOptions, Stdio } from './starter.js';
import { tryTheWay } from './try-the-way.js';
import { exitedWith, killedBy, type StepOutcome } from './step-outcome.js';

const SET_DEFAULT_SIGNALS = 0x04;
const SET_BLOCKED_SIGNALS = 0x08;
const SET_SESSION = 0x80;
const F_SETFL = 4;
const WNOHANG = 1;
/** More than any C library's structures take. */
const OPAQUE_BYTES = 512;
const HUNG_CHECK_MS = 100;

function systemError(errno: number): Error {
  const code = Object.entries(system.errno).find(([, known]) => known === errno)?.[0] ?? `error ${errno}`;
  return Object.assign(new Error(code), { code });
}

function linkOf(pid: number | 'self', descriptor: number): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/fd/${descriptor}`);
  } catch {
    return undefined;
  }
}

interface Underway extends StartOptions {
  isKilled: boolean;
}

export class NativeStarter implements Starter {
  readonly #libc: Libc;
  readonly #attributes: Record<'ownSession' | 'sameSession', Uint8Array>;
  readonly #living = new Map<number, (outcome: StepOutcome) => void>();
  readonly #underway = new Set<Underway>();
  readonly #numbers = new Int32Array(2);
  /** Most jobs share one environment. */
  readonly #wordsOf = new WeakMap<NodeJS.ProcessEnv, (string | null)[]>();
  #hungCheck: NodeJS.Timeout | undefined;

  constructor(libc: Libc) {
    this.#libc = libc;
    this.#attributes = {
      ownSession: this.#attributesWith(SET_SESSION),
      sameSession: this.#attributesWith(0),
    };
    process.on('SIGCHLD', () => this.#living.forEach((_tell, pid) => this.#collect(pid)));
  }

  openPipe(purpose: 'input' | 'output'): Pipe {
    if (this.#libc.pipe2(this.#numbers, O_CLOEXEC) !== 0) throw systemError(this.#libc.errno());
    const [readFd = -1, writeFd = -1] = this.#numbers;
    if (purpose === 'output') this.#libc.fcntl(readFd, F_SETFL, 'int', constants.O_NONBLOCK);
    return { readFd, writeFd };
  }

  async start(launch: Launch, options: StartOptions): Promise<Started | undefined> {
    const [program = '', ...args] = launch.argv;
    // With musl or an older glibc, a child that hung would hold this process's sockets, or a lock on all starts.
    if (!this.#libc.addCloseFrom) await tryTheWay(launch);
    const path = program.includes('/') ? program : await findProgram(launch);
    try {
      return await this.#spawn(path, launch.argv, launch, options);
    } catch (error) {
      if (errorCode(error) !== 'ENOEXEC') throw error;
      // As `execvp` does with a script that has no "#!" line.
      return this.#spawn('/bin/sh', ['/bin/sh', path, ...args], launch, options);
    }
  }

  #attributesWith(flags: number): Uint8Array {
    const [libc, attributes] = [this.#libc, new Uint8Array(OPAQUE_BYTES)];
    libc.initAttributes(attributes);
    libc.setFlags(attributes, flags | SET_DEFAULT_SIGNALS | SET_BLOCKED_SIGNALS);
    // Not `sigfillset`, which leaves out the two signals that glibc would then set to be ignored.
    libc.setDefaultSignals(attributes, new Uint8Array(OPAQUE_BYTES).fill(0xff));
    libc.setBlockedSignals(attributes, new Uint8Array(OPAQUE_BYTES));
    return attributes;
  }

  /** The folder comes last: a child that hangs there then holds only its own descriptors, and is known by them. */
  #addActions(actions: Uint8Array, cwd: string, { input, output, errors = output, terminal }: Stdio): void {
    const libc = this.#libc;
    // The first terminal that a session's leader opens is the one that controls it.
    const [path, flags] = terminal ? [terminal, constants.O_RDWR] : ['/dev/null', constants.O_RDONLY];
    const errno =
      (input === undefined
        ? libc.addOpen(actions, 0, path, flags, 0)
        : libc.addCopy(actions, Number(input), 0)) ||
      libc.addCopy(actions, Number(output), 1) ||
      libc.addCopy(actions, Number(errors), 2) ||
      libc.addCloseFrom?.(actions, 3) ||
      libc.addChangeFolder(actions, cwd);
    if (errno) throw systemError(errno);
  }

  #environmentWords(env: NodeJS.ProcessEnv): (string | null)[] {
    const words = this.#wordsOf.get(env) ?? [
      ...Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : [`${name}=${value}`])),
      null,
    ];
    this.#wordsOf.set(env, words);
    return words;
  }

  async #spawn(
    path: string,
    argv: string[],
    { cwd, env }: Launch,
    options: StartOptions,
  ): Promise<Started | undefined> {
    if (!options.isWanted()) return;
    const [libc, underway] = [this.#libc, { ...options, isKilled: false }];
    // Pieces of Node's pool, which are aligned and do not move.
    const [actions, pidCell] = [Buffer.allocUnsafe(OPAQUE_BYTES), Buffer.allocUnsafe(4)];
    const attributes = this.#attributes[options.isOwnSession ? 'ownSession' : 'sameSession'];
    libc.initActions(actions);
    this.#underway.add(underway);
    this.#hungCheck ??= setTimeout(() => this.#killUnwanted(), HUNG_CHECK_MS);
    try {
      this.#addActions(actions, cwd, options.stdio);
      await new Promise<void>((resolve, reject) =>
        libc.spawn(
          pidCell,
          path,
          actions,
          attributes,
          [...argv, null],
          this.#environmentWords(env),
          (failure, errno) => (failure || errno ? reject(failure ?? systemError(errno)) : resolve()),
        ),
      );
    } finally {
      this.#underway.delete(underway);
      libc.destroyActions(actions);
    }
    const pid = new Int32Array(pidCell.buffer, pidCell.byteOffset, 1)[0] ?? 0;
    const outcome = new Promise<StepOutcome>((resolve) => this.#living.set(pid, resolve));
    // Its signal may have come before its id did.
    this.#collect(pid);
    return underway.isKilled ? undefined : { pid, outcome };
  }

  #collect(pid: number): void {
    if (this.#libc.waitpid(pid, this.#numbers, WNOHANG) !== pid) return;
    const status = this.#numbers[0] ?? 0;
    this.#living.get(pid)?.(status & 0x7f ? killedBy(status & 0x7f) : exitedWith((status >> 8) & 0xff));
    this.#living.delete(pid);
  }

  /** A child that hangs before its program is loaded has no id yet, and would run once the mount came back. */
  #killUnwanted(): void {
    this.#hungCheck = this.#underway.size > 0 ? this.#hungCheck?.refresh() : undefined;
    for (const start of this.#underway) {
      if (start.isKilled || start.isWanted()) continue;
      const output = linkOf('self', Number(start.stdio.output));
      const child = platform
        .processes()
        ?.find(
          ({ pid, parent }) => parent === process.pid && !this.#living.has(pid) && linkOf(pid, 1) === output,
        );
      if (child && output) start.isKilled = send(child.pid, 'SIGKILL');
    }
  }
}
