/** Reaching a machine's relay through SSH: as its route, or only to start its server. */
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { LegError, SysadmError } from '../../protocol/errors.js';
import { MAY_USE_SUDO, relayCommand } from '../../protocol/relay.js';
import { Refusals } from '../connections/refusals.js';
import type { EnrollOptions } from '../enroll/types.js';
import type { Log } from '../log.js';
import { enrollmentOf, type Enrolled } from '../machines/enrollments.js';
import { parseSshTarget } from '../ssh-target.js';
import { ownKeyFile, sshFolder } from '../ssh/own-key.js';
import { resolveSshHost } from '../ssh/ssh-command.js';
import { openTunnel, type Tunnel } from '../ssh/tunnel.js';
import { asOptions, unattended, UNSHARED, withSettings } from '../ssh/unattended.js';
import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';

/** sshd starts to drop connections at ten that are logging in. */
const LOGINS_PER_JUMP_HOST = 8;
/** A login that takes longer waits on the machine behind, and no longer counts at the jump host. */
const JUMP_LOGIN_MS = 2000;
/** sudo logs each try that it refuses, and may send mail about it. */
const SUDO_INTERVAL_MS = 10 * 60_000;
const START_INTERVAL_MS = 60_000;

export interface SshOptions {
  signal?: AbortSignal;
  /** A person is there, so ssh may use a hardware key, and put questions to `ask`. */
  attendant?: Pick<EnrollOptions, 'ask'>;
  /** For an enrolment that is not saved yet. */
  enrolled?: Enrolled;
}

export class SshWays {
  readonly #home: string;
  readonly #database: Database;
  readonly #log: Log;
  readonly #logins = new Map<string, Set<Promise<unknown>>>();
  /** By machine id: when it may next be tried. */
  readonly #nextSudo = new Map<string, number>();
  readonly #lastStart = new Map<string, { next: number; failure?: unknown }>();

  constructor(home: string, database: Database, log: Log) {
    [this.#home, this.#database, this.#log] = [home, database, log];
  }

  open(machine: Machine, target: string, system: boolean, options: SshOptions): Promise<Duplex> {
    const logIn = (): Promise<Duplex> => this.#open(machine, target, system, options);
    return options.enrolled
      ? logIn()
      : this.#refusalsOf(machine).guard(options.attendant !== undefined, logIn);
  }

  async #open(machine: Machine, target: string, system: boolean, options: SshOptions): Promise<Duplex> {
    const { signal, attendant, enrolled = enrollmentOf(this.#database, machine) } = options;
    const [home, folder] = [this.#home, sshFolder(this.#home)];
    const route = { target: parseSshTarget(target), configFile: enrolled?.sshConfig };
    const known = await resolveSshHost(route);
    const manner = attendant
      ? withSettings(
          { ...route, mayAskOnTheWay: Boolean(attendant.ask && known.proxy) },
          known,
          folder,
          attendant.ask ? UNSHARED : [...UNSHARED, 'BatchMode yes'],
        )
      : await unattended(route, known, folder);
    if (enrolled?.hasOwnKey)
      manner.extra.push(
        '-i',
        ownKeyFile(home, system),
        ...asOptions(attendant ? [] : ['IdentitiesOnly yes']),
      );
    const mayUseSudo = system && performance.now() >= (this.#nextSudo.get(machine.id) ?? 0);
    const command = [relayCommand(system), ...(mayUseSudo ? [MAY_USE_SUDO] : [])].join(' ');
    const { stream, hasStarted } = await this.#inTurn(known.proxy?.value, () =>
      openTunnel({
        ...manner,
        ...attendant,
        isAttended: Boolean(attendant),
        name: machine.name,
        command,
        home,
        signal,
      }),
    ).catch((error: unknown) => {
      if (mayUseSudo && error instanceof LegError && error.leg === 'server')
        this.#nextSudo.set(machine.id, performance.now() + SUDO_INTERVAL_MS);
      throw error;
    });
    if (hasStarted) this.#log.note(machine.name, 'its server was not running, and was started over SSH');
    return stream;
  }

  /** For a machine that is dialled directly. False if that is not to be tried now; throws why it last failed. */
  async startServer(machine: Machine, signal: AbortSignal | undefined): Promise<boolean> {
    const enrolled = enrollmentOf(this.#database, machine);
    if (!enrolled?.hasRelay || !machine.sshTarget) return false;
    const last = this.#lastStart.get(machine.id);
    if (last && performance.now() < last.next) {
      if (last.failure) throw last.failure;
      return false;
    }
    this.#lastStart.set(machine.id, { next: performance.now() + START_INTERVAL_MS });
    try {
      (await this.open(machine, machine.sshTarget, enrolled.system, { signal })).destroy();
      return true;
    } catch (failure) {
      const needsPerson = failure instanceof SysadmError && failure.code === 'ssh-needs-person';
      if (signal?.aborted) this.#lastStart.delete(machine.id);
      else
        this.#lastStart.set(machine.id, {
          next: needsPerson ? Infinity : performance.now() + START_INTERVAL_MS,
          failure,
        });
      throw failure;
    }
  }

  /** A person asks for another try. */
  forgetWaits(machine: Machine): void {
    this.#nextSudo.delete(machine.id);
    this.#lastStart.delete(machine.id);
    this.#refusalsOf(machine).forget();
  }

  #refusalsOf({ id }: Machine): Refusals {
    return new Refusals(this.#database, `machine/${id}/ssh`, 'ssh-needs-person');
  }

  async #inTurn(jumpHost: string | undefined, logIn: () => Promise<Tunnel>): Promise<Tunnel> {
    if (jumpHost === undefined) return logIn();
    const logins = this.#logins.get(jumpHost) ?? new Set();
    this.#logins.set(jumpHost, logins);
    while (logins.size >= LOGINS_PER_JUMP_HOST) await Promise.race(logins);
    const login = logIn();
    const turn: Promise<unknown> = Promise.race([
      login.catch(() => {}),
      sleep(JUMP_LOGIN_MS, undefined, { ref: false }),
    ]).then(() => logins.delete(turn));
    logins.add(turn);
    return login;
  }
}
