import { accessSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseAddress, SERVER_PORT, type Address } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { SERVER_FILE } from '../../protocol/installer.js';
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
import { attendInstall } from './attend-install.js';
import { InstallerLink, readBundled } from './installer-link.js';
import { ProgressTeller } from './progress.js';
import { proveLogin } from './prove-login.js';
import { chooseNode } from './runtime/choose.js';
import { koffi } from './runtime/pins.js';
import type { Supplies } from './runtime/supplies.js';
import { resolveSshHost, type SshRoute } from './ssh-command.js';
import { noteOnTwins } from './twins.js';
import type { EnrollOptions, EnrollOutcome, EnrollRequest, UninstallRequest } from './types.js';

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
  hasDeclinedLinger?: boolean;
}

/** A server that is hard to reach is taken to be idle, since enrolling again is how it is mended. */
const BUSY_CHECK_MS = 5000;

function settingOf({ id }: Machine): string {
  return `machine/${id}/enrollment`;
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
  readonly #supplies: Supplies;
  readonly #progress: ProgressTeller;
  readonly #links: InstallerLink[] = [];
  readonly #notes: string[] = [];

  constructor(
    parts: EnrollParts,
    request: EnrollRequest & UninstallRequest,
    options: EnrollOptions,
    supplies: Supplies,
  ) {
    [this.#parts, this.#request, this.#options, this.#supplies] = [parts, request, options, supplies];
    this.#progress = new ProgressTeller(request.name, options.onProgress);
    const saved = parts.store.find(request.name);
    if (saved && !isRemote(saved))
      throw new SysadmError('invalid', 'This computer has its own server already.');
    this.#saved = saved;
    // A new machine's route is settled once its server answers.
    this.#machine = saved ?? newMachine({ name: request.name, route: { kind: 'direct', address: '' } });
    const savedAddress = saved && addressOf(saved);
    this.#savedAddress = savedAddress ? parseAddress(savedAddress) : undefined;
    this.#remembered = parts.database.setting<Remembered>(settingOf(this.#machine));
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
    const { identities, store, database, routes, connections } = this.#parts;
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

    return this.#withLinks(async () => {
      const formerLink = await this.#openFormerServer();
      const link = await this.#openLink(this.#route, this.#system, true);
      const { host, isJumped, sentVariables } = await resolveSshHost(this.#route);
      const busy = await this.#whyBusy();
      const formerPort = formerLink && (await this.#retire(formerLink, busy));
      link.send({
        action: 'install',
        system: this.#system,
        serverCode: readBundled(SERVER_FILE),
        port: port ?? formerPort ?? null,
        publicKeyPem: identity.publicKeyPem,
        keyName: identity.name,
        busy,
        force: this.#request.force ?? false,
        runtimeName: link.sentRuntime,
        koffiVersion: koffi.version,
        sentVariables,
      });
      const { started, hasDeclinedLinger } = await attendInstall(link, {
        name: this.#request.name,
        supplies: this.#supplies,
        linger: this.#request.linger ?? (this.#remembered?.hasDeclinedLinger ? false : undefined),
        onNote: (note) => this.#notes.push(note),
      });
      if (!formerLink) this.#checkKey(started.fingerprint);
      this.#progress.tell('verify');
      const changes = {
        fingerprint: started.fingerprint,
        user: started.user,
        identityId: identity.id,
        sshTarget: formatSshTarget(this.#route.target),
        tags,
      };
      const { address, instance } = await proveLogin(routes, {
        machine: { ...this.#machine, ...changes },
        addresses: this.#addressesToTry(host, started.port),
        port: started.port,
        isJumped,
        signal: this.#options.signal,
      });
      await this.#commit(link);

      const proven = { ...changes, route: directRoute(address) };
      const machine = this.#saved
        ? store.update(this.#saved.id, proven)
        : store.add({ ...this.#machine, ...proven });
      database.setSetting(settingOf(machine), {
        system: this.#system,
        sshConfig: this.#route.configFile,
        hasOwnAddress: Boolean(this.#request.address ?? this.#remembered?.hasOwnAddress),
        hasDeclinedLinger,
      } satisfies Remembered);
      // It may have stopped trying after a refused login.
      connections.to(machine.id).tryAgain();
      if (formerLink) await this.#finishChangeOver(formerLink);
      this.#notes.push(...(await noteOnTwins(routes, store.list(), machine, instance)));
      return this.#outcome(started.state, machine);
    });
  }

  async uninstall(): Promise<EnrollOutcome> {
    const busy = await this.#whyBusy();
    if (busy) throw new SysadmError('conflict', busy);
    return this.#withLinks(async () => {
      const link = await this.#openLink(this.#route, this.#system, false);
      const { purge = false } = this.#request;
      link.send({ action: 'uninstall', system: this.#system, purge, fingerprint: this.#machine.fingerprint });
      this.#notes.push(...(await link.expect('done')).notes);
      if (this.#saved) this.#parts.store.remove(this.#saved.id);
      this.#parts.database.setSetting(settingOf(this.#machine), undefined);
      return this.#outcome('removed', null);
    });
  }

  #outcome(state: EnrollOutcome['state'], machine: Machine | null): EnrollOutcome {
    const notes = this.#notes.map((note) => toPlainLine(note, 500));
    return { name: this.#request.name, state, machine, error: null, notes };
  }

  /** Closes the links that the work opened, the last first, so that a former server gets its port back. */
  async #withLinks(work: () => Promise<EnrollOutcome>): Promise<EnrollOutcome> {
    const closeAll = async (): Promise<string[]> => {
      const lastWords = new Set<string>();
      for (const link of this.#links.splice(0).reverse()) lastWords.add((await link.close()) ?? '');
      return [...lastWords].filter(Boolean);
    };
    try {
      return await work();
    } catch (error) {
      const message = this.#options.signal?.aborted ? 'Cancelled.' : errorMessage(error);
      const more = (await closeAll()).filter((words) => !message.includes(words));
      throw new SysadmError('refused', [message, ...more].join(' '));
    } finally {
      await closeAll();
    }
  }

  async #openLink(route: SshRoute, system: boolean, isToInstall: boolean): Promise<InstallerLink> {
    const { name, runtime } = this.#request;
    const given = isToInstall && runtime ? await this.#supplies.givenRuntime(resolve(runtime)) : undefined;
    const link = new InstallerLink({
      ...this.#options,
      name,
      route,
      system,
      home: this.#parts.home,
      onStep: (step, transfer) => this.#progress.tell(step, transfer),
      onSlowLogin: () => this.#progress.tellSlowLogin(),
    });
    this.#links.push(link);
    this.#progress.tell('connect');
    await link.open((survey) =>
      chooseNode(survey, {
        supplies: this.#supplies,
        given,
        mustBeCurrent: isToInstall,
        onDownload: (transfer) => this.#progress.tell('download', transfer),
        onNote: (note) => this.#notes.push(note),
      }),
    );
    return link;
  }

  async #commit(link: InstallerLink): Promise<void> {
    link.send({ action: 'commit' });
    this.#notes.push(...(await link.expect('done')).notes);
  }

  /** For a change between the account's server and root's. Each is handled by its own owner, never by the other. */
  async #openFormerServer(): Promise<InstallerLink | undefined> {
    const { sshTarget, fingerprint } = this.#machine;
    if (!sshTarget || !fingerprint || !this.#remembered || this.#remembered.system === this.#system) return;
    const [former, wanted] = [parseSshTarget(sshTarget), this.#route.target];
    if (former.host !== wanted.host || former.port !== wanted.port) return;
    return this.#openLink({ ...this.#route, target: former }, !this.#system, false);
  }

  /** Gives the port that has become free. */
  async #retire(link: InstallerLink, busy: string | null): Promise<number | null> {
    if (busy) throw new SysadmError('conflict', busy);
    link.send({
      action: 'retire',
      system: !this.#system,
      purge: false,
      fingerprint: this.#machine.fingerprint,
    });
    return (await link.expect('retired')).port;
  }

  async #finishChangeOver(formerLink: InstallerLink): Promise<void> {
    const [now, before] = this.#system ? ['root', 'the account'] : ['the account', 'root'];
    this.#notes.push(
      `Jobs now run as ${now}, on a server with a key of its own. It replaces the one for ${before}.`,
    );
    await this.#commit(formerLink).catch((error: unknown) =>
      this.#notes.push(`The server for ${before} could not be removed. ${errorMessage(error)}`),
    );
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
  #checkKey(fingerprint: string): void {
    const { name, fingerprint: pinned, sshTarget } = this.#machine;
    if (!pinned || pinned === fingerprint) return;
    const isSamePlace =
      sshTarget === formatSshTarget(this.#route.target) &&
      this.#system === (this.#remembered?.system ?? false);
    if (!isSamePlace)
      throw new SysadmError(
        'conflict',
        `"${name}" already names another server. Choose another name, or uninstall or remove that one first.`,
      );
    this.#notes.push(`The server's key was ${pinned}. The one now read over SSH is trusted in its place.`);
  }

  #addressesToTry(sshHost: string, port: number): Address[] {
    if (this.#request.address) return [parseAddress(this.#request.address, port)];
    const saved = this.#savedAddress;
    if (saved && this.#remembered?.hasOwnAddress && this.#request.port === undefined) return [saved];
    return [...new Set([saved?.host ?? sshHost, sshHost])].map((host) => parseAddress(host, port));
  }
}
