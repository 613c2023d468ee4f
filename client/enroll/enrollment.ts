import { accessSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { formatAddress, parseAddress, SERVER_PORT, type Address } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { addressOf, isRemote, traitsOf } from '../../protocol/route.js';
import type { Connections } from '../connections/connections.js';
import type { Session } from '../connections/session.js';
import type { Identities } from '../identities/identities.js';
import { directRoute, newMachine, type MachineStore } from '../machines/machine-store.js';
import { listServerJobs } from '../machines/server-jobs.js';
import { checkTags } from '../names.js';
import type { Routes } from '../routes/routes.js';
import { formatSshTarget, parseSshTarget } from '../ssh-target.js';
import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';
import { InstallerLink } from './installer-link.js';
import { INSTALLER_FILE, SERVER_FILE, type Started } from '../../protocol/installer.js';
import { resolveSshHost, type SshRoute } from './ssh-command.js';
import type { EnrollOptions, EnrollOutcome, EnrollRequest, EnrollStep, UninstallRequest } from './types.js';

export interface EnrollParts {
  home: string;
  database: Database;
  store: MachineStore;
  identities: Identities;
  routes: Routes;
  connections: Connections;
}

/** How a machine was last enrolled. */
interface Remembered {
  system: boolean;
  sshConfig?: string;
  /** Whether its address was given by hand, and so may have another port than the server listens on. */
  hasOwnAddress: boolean;
}

const stepTexts: Record<EnrollStep, string> = {
  connect: 'Connecting over SSH',
  check: 'Checking the machine',
  copy: 'Copying the server',
  register: 'Registering your key',
  start: 'Starting the server',
  verify: 'Logging in',
  undo: 'Putting the machine back as it was',
  remove: 'Removing the server',
};
/** A server that is hard to reach is taken to be idle, since enrolling again is how it is mended. */
const BUSY_CHECK_MS = 5000;

function readBundled(name: string): string {
  return readFileSync(join(import.meta.dirname, name), 'utf8');
}

/** One machine's enrolment or removal. */
export class Enrollment {
  readonly #parts: EnrollParts;
  readonly #request: EnrollRequest & UninstallRequest;
  readonly #options: EnrollOptions;
  readonly #saved: Machine | undefined;
  readonly #savedAddress: Address | undefined;
  readonly #machine: Machine;
  readonly #remembered: Remembered | undefined;
  readonly #route: SshRoute;
  readonly #system: boolean;

  constructor(parts: EnrollParts, request: EnrollRequest & UninstallRequest, options: EnrollOptions) {
    [this.#parts, this.#request, this.#options] = [parts, request, options];
    const saved = parts.store.find(request.name);
    if (saved && !isRemote(saved))
      throw new SysadmError('invalid', 'This computer has its own server already.');
    this.#saved = saved;
    // A new machine's route is settled once its server answers.
    this.#machine = saved ?? newMachine({ name: request.name, route: { kind: 'direct', address: '' } });
    const savedAddress = saved && addressOf(saved);
    this.#savedAddress = savedAddress ? parseAddress(savedAddress) : undefined;
    this.#remembered = parts.database.setting<Remembered>(this.#setting);
    this.#system = request.system ?? this.#remembered?.system ?? false;

    const knownHost =
      this.#savedAddress &&
      formatSshTarget({ host: this.#savedAddress.host, user: saved?.user ?? undefined });
    const target = request.sshTarget ?? saved?.sshTarget ?? knownHost;
    if (!target)
      throw new SysadmError('invalid', `Say how SSH reaches "${this.#machine.name}", as USER@HOST.`);
    const configFile = request.sshConfig ? resolve(request.sshConfig) : this.#remembered?.sshConfig;
    this.#route = { target: parseSshTarget(target), configFile };
    try {
      if (configFile) accessSync(configFile);
    } catch {
      throw new SysadmError('not-found', `The SSH configuration ${configFile} is not there.`);
    }
  }

  async install(): Promise<EnrollOutcome> {
    const { identities, store, database, connections } = this.#parts;
    if (!traitsOf(this.#machine).canEnroll)
      throw new SysadmError(
        'unsupported',
        'This machine is reached through a bridge, and enrolling needs a direct connection.',
      );
    const tags = checkTags([...this.#machine.tags, ...(this.#request.tags ?? [])]);
    const port = this.#wantedPort();
    const identity = this.#machine.identityId
      ? identities.get(this.#machine.identityId)
      : await identities.ensureDefault();

    return this.#withInstaller(async (link) => {
      link.send({
        action: 'install',
        system: this.#system,
        serverCode: readBundled(SERVER_FILE),
        port,
        publicKeyPem: identity.publicKeyPem,
        keyName: identity.name,
        busy: await this.#whyBusy(),
      });
      const started = await link.expect('started');
      const keyNotes = this.#checkKey(started.fingerprint);
      this.#tell('verify');
      const sshTarget = formatSshTarget(this.#route.target);
      const changes = {
        fingerprint: started.fingerprint,
        user: started.user,
        identityId: identity.id,
        sshTarget,
        tags,
      };
      const proven = {
        ...changes,
        route: directRoute(await this.#proveLogin({ ...this.#machine, ...changes }, started)),
      };
      link.send({ action: 'commit' });
      const { notes } = await link.expect('done');

      const machine = this.#saved
        ? store.update(this.#saved.id, proven)
        : store.add({ ...this.#machine, ...proven });
      const hasOwnAddress = Boolean(this.#request.address ?? this.#remembered?.hasOwnAddress);
      database.setSetting(this.#setting, {
        system: this.#system,
        sshConfig: this.#route.configFile,
        hasOwnAddress,
      } satisfies Remembered);
      // It may have stopped trying after a refused login.
      connections.to(machine.id).tryAgain();
      return this.#outcome(started.state, machine, [...keyNotes, ...notes]);
    });
  }

  async uninstall(): Promise<EnrollOutcome> {
    const busy = await this.#whyBusy();
    if (busy) throw new SysadmError('conflict', busy);
    return this.#withInstaller(async (link) => {
      const { purge = false } = this.#request;
      link.send({ action: 'uninstall', system: this.#system, purge, fingerprint: this.#machine.fingerprint });
      const { notes } = await link.expect('done');
      if (this.#saved) this.#parts.store.remove(this.#saved.id);
      this.#parts.database.setSetting(this.#setting, undefined);
      return this.#outcome('removed', null, notes);
    });
  }

  get #setting(): string {
    return `machine/${this.#machine.id}/enrollment`;
  }

  #tell(step: EnrollStep): void {
    this.#options.onProgress?.({ name: this.#request.name, step, text: stepTexts[step] });
  }

  #outcome(state: EnrollOutcome['state'], machine: Machine | null, notes: string[]): EnrollOutcome {
    return {
      name: this.#request.name,
      state,
      machine,
      error: null,
      notes: notes.map((note) => toPlainLine(note, 500)),
    };
  }

  async #withInstaller(work: (link: InstallerLink) => Promise<EnrollOutcome>): Promise<EnrollOutcome> {
    const link = new InstallerLink({
      ...this.#options,
      name: this.#request.name,
      route: this.#route,
      system: this.#system,
      home: this.#parts.home,
      onStep: (step) => this.#tell(step),
    });
    this.#tell('connect');
    let outcome: EnrollOutcome;
    try {
      await link.open(readBundled(INSTALLER_FILE));
      outcome = await work(link);
    } catch (error) {
      throw new SysadmError('refused', [errorMessage(error), await link.close()].filter(Boolean).join(' '));
    }
    await link.close();
    return outcome;
  }

  /** Null leaves the choice to the machine. */
  #wantedPort(): number | null {
    const { port, address } = this.#request;
    const given = address ? parseAddress(address).port : undefined;
    if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65535))
      throw new SysadmError('invalid', 'The port must be from 1 to 65535, or 0 for any free one.');
    // An imported machine may name a port; one that has been enrolled keeps what it listens on.
    const listed = this.#remembered ? undefined : this.#savedAddress?.port;
    return port ?? [given, listed].find((named) => named && named !== SERVER_PORT) ?? null;
  }

  async #whyBusy(): Promise<string | null> {
    if (this.#request.force || !this.#saved?.fingerprint) return null;
    let session: Session | undefined;
    try {
      session = await this.#parts.routes.open(this.#saved, { signal: AbortSignal.timeout(BUSY_CHECK_MS) });
      const { length } = await listServerJobs(session);
      const jobs = length === 1 ? 'A job is' : `${length} jobs are`;
      return length > 0 ? `${jobs} running there and would be interrupted. Wait, cancel, or force it.` : null;
    } catch {
      return null;
    } finally {
      session?.close();
    }
  }

  /** SSH vouches for a new key at the same place, but a name is never moved to another machine by a slip. */
  #checkKey(fingerprint: string): string[] {
    const { name, fingerprint: pinned, sshTarget } = this.#machine;
    if (!pinned || pinned === fingerprint) return [];
    const isSamePlace =
      sshTarget === formatSshTarget(this.#route.target) &&
      this.#system === (this.#remembered?.system ?? false);
    if (isSamePlace)
      return [`The server's key was ${pinned}. The one now read over SSH is trusted in its place.`];
    throw new SysadmError(
      'conflict',
      `"${name}" already names another server. Choose another name, or uninstall or remove that one first.`,
    );
  }

  #addressesToTry(sshHost: string, port: number): Address[] {
    if (this.#request.address) return [parseAddress(this.#request.address, port)];
    const saved = this.#savedAddress;
    if (saved && this.#remembered?.hasOwnAddress && this.#request.port === undefined) return [saved];
    return [...new Set([saved?.host ?? sshHost, sshHost])].map((host) => parseAddress(host, port));
  }

  /** Gives the address that worked. */
  async #proveLogin(machine: Machine, { port }: Started): Promise<string> {
    const { host, isJumped } = await resolveSshHost(this.#route);
    let failure: unknown;
    for (const address of this.#addressesToTry(host, port).map(formatAddress)) {
      try {
        (
          await this.#parts.routes.open(
            { ...machine, route: directRoute(address) },
            { signal: this.#options.signal },
          )
        ).close();
        return address;
      } catch (error) {
        if (this.#options.signal?.aborted) throw new SysadmError('refused', 'Cancelled.');
        if (!(error instanceof SysadmError) || !['unreachable', 'untrusted'].includes(error.code))
          throw error;
        failure ??= error.code === 'untrusted' ? `Another server answers at ${address}.` : error;
      }
    }
    const cure = isJumped
      ? 'SSH goes through a jump host, but SysAdm connects directly: give an address that this computer can reach, or connect the machine through a bridge.'
      : `Open TCP port ${port} in its firewall, or choose another port or address; a machine behind NAT needs a bridge.`;
    throw new SysadmError(
      'unreachable',
      `The server started, but its port cannot be reached. ${errorMessage(failure)} ${cure}`,
    );
  }
}
