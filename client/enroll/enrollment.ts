import { accessSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseAddress, SERVER_PORT, type Address } from '../../protocol/address.js';
import { errorCode, errorMessage, SysadmError } from '../../protocol/errors.js';
import { SERVER_FILE } from '../../protocol/installer.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { RELAY_FILE } from '../../protocol/relay.js';
import { isRemote, isThroughSsh, traitsOf } from '../../protocol/route.js';
import type { Connections } from '../connections/connections.js';
import type { Identities } from '../identities/identities.js';
import { enrollmentOf, saveEnrollment, type Enrolled } from '../machines/enrollments.js';
import { newMachine, type MachineStore } from '../machines/machine-store.js';
import { checkTags } from '../names.js';
import { flatten } from '../routes/flat-machine.js';
import type { Routes } from '../routes/routes.js';
import { formatSshTarget, parseSshTarget } from '../ssh-target.js';
import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';
import { attendInstall } from './attend-install.js';
import { BUSY_CURE, whyBusy } from './busy.js';
import { findRoute } from './find-route.js';
import { InstallerLink, readBundled } from './installer-link.js';
import { ProgressTeller } from './progress.js';
import { chooseNode } from './runtime/choose.js';
import { koffi } from './runtime/pins.js';
import type { Supplies } from './runtime/supplies.js';
import type { SshRoute } from '../ssh/ssh-command.js';
import { noteOnTwins } from './twins.js';
import type { EnrollOptions, EnrollOutcome, EnrollRequest, UninstallRequest, Via } from './types.js';

export interface EnrollParts {
  home: string;
  database: Database;
  store: MachineStore;
  identities: Identities;
  routes: Routes;
  connections: Connections;
}

/** A name that never resolves. */
const NO_HOST = 'unknown.invalid';

function isHost(text: string): boolean {
  try {
    return Boolean(parseAddress(text));
  } catch {
    return false;
  }
}

/** One machine's enrolment or removal. */
export class Enrollment {
  readonly #parts: EnrollParts;
  readonly #request: EnrollRequest & UninstallRequest;
  readonly #options: EnrollOptions;
  readonly #saved: Machine | undefined;
  readonly #savedAddress: Address | undefined;
  readonly #machine: Machine;
  readonly #remembered: Enrolled | undefined;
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
    const { address: savedAddress, system: routeSystem } = flatten(this.#machine);
    this.#savedAddress = savedAddress ? parseAddress(savedAddress) : undefined;
    this.#remembered = enrollmentOf(parts.database, this.#machine);
    this.#system = request.system ?? this.#remembered?.system ?? routeSystem ?? false;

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
    } catch (error) {
      const cause = errorCode(error) === 'ENOENT' ? 'is not there' : `cannot be read (${errorCode(error)})`;
      throw new SysadmError('not-found', `The SSH configuration ${configFile} ${cause}.`);
    }
  }

  async install(): Promise<EnrollOutcome> {
    const { home, identities, store, database, routes, connections } = this.#parts;
    if (!traitsOf(this.#machine).canEnroll)
      throw new SysadmError(
        'unsupported',
        'This machine is reached through a bridge, and cannot be enrolled under that name.',
      );
    const tags = checkTags([...this.#machine.tags, ...(this.#request.tags ?? [])]);
    const [port, via] = [this.#wantedPort(), this.#wantedVia()];
    const identity = this.#machine.identityId
      ? identities.get(this.#machine.identityId)
      : await identities.ensureDefault();

    return this.#withLinks(async () => {
      const formerLink = await this.#openFormerServer();
      const link = await this.#openLink(this.#route, this.#system, true);
      const { host, proxy, sentVariables } = await link.shell.settings();
      const formerPort = formerLink && (await this.#retire(formerLink));
      link.send({
        action: 'install',
        system: this.#system,
        serverCode: readBundled(SERVER_FILE),
        relayCode: readBundled(RELAY_FILE),
        port: port ?? formerPort ?? null,
        isPrivate: via === 'ssh',
        keepsPrivacy: via === 'auto' || (via === 'ssh' && !this.#request.via),
        publicKeyPem: identity.publicKeyPem,
        keyName: identity.name,
        force: this.#request.force ?? false,
        runtimeName: link.sentRuntime,
        koffiVersion: koffi.version,
        sentVariables,
      });
      const { started, hasDeclinedLinger } = await attendInstall(link, {
        name: this.#request.name,
        supplies: this.#supplies,
        whyBusy: () => this.#whyBusy().then((busy) => busy && `${busy} ${BUSY_CURE}`),
        linger: this.#request.linger ?? (this.#remembered?.hasDeclinedLinger ? false : undefined),
        onNote: (note) => this.#notes.push(note),
      });
      if (!formerLink) this.#checkKey(started.fingerprint);
      const changes = {
        fingerprint: started.fingerprint,
        user: started.user,
        identityId: identity.id,
        sshTarget: formatSshTarget(this.#route.target),
        tags,
      };
      const enrolled: Enrolled = {
        system: this.#system,
        sshConfig: this.#route.configFile,
        hasOwnAddress: Boolean(this.#request.address ?? this.#remembered?.hasOwnAddress),
        hasDeclinedLinger,
        hasRelay: true,
        hasOwnKey: this.#request.ownKey ?? this.#remembered?.hasOwnKey,
      };
      const { route, instance, hasOwnKey } = await findRoute({
        ...this.#options,
        routes,
        home,
        link,
        started,
        machine: { ...this.#machine, ...changes },
        enrolled,
        via,
        addresses: this.#addressesToTry(host, started.port),
        isJumped: proxy !== undefined,
        onStep: (step) => this.#progress.tell(step),
        onNote: (note) => this.#notes.push(note),
      });
      await this.#commit(link);

      const machine = this.#saved
        ? store.update(this.#saved.id, { ...changes, route })
        : store.add({ ...this.#machine, ...changes, route });
      saveEnrollment(database, machine, { ...enrolled, hasOwnKey });
      routes.tryAgain(machine);
      // It may have stopped trying after a refused login.
      connections.to(machine.id).tryAgain();
      if (formerLink) await this.#finishChangeOver(formerLink);
      this.#notes.push(...(await noteOnTwins(routes, store.list(), machine, instance)));
      return this.#outcome(started.state, machine);
    });
  }

  async uninstall(): Promise<EnrollOutcome> {
    const endsJobs = await this.#mayEndJobs('Uninstall all the same?');
    return this.#withLinks(async () => {
      const link = await this.#openLink(this.#route, this.#system, false);
      const { purge = false } = this.#request;
      const { fingerprint } = this.#machine;
      link.send({ action: 'uninstall', system: this.#system, purge, endsJobs, fingerprint });
      this.#notes.push(...(await link.expect('done')).notes);
      if (this.#saved) this.#parts.store.remove(this.#saved.id);
      saveEnrollment(this.#parts.database, this.#machine, undefined);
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
  async #retire(link: InstallerLink): Promise<number | null> {
    const endsJobs = await this.#mayEndJobs('Change over all the same?');
    link.send({
      action: 'retire',
      system: !this.#system,
      purge: false,
      endsJobs,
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

  #wantedVia(): Via {
    const { via, address } = this.#request;
    if (via === 'ssh' && address) throw new SysadmError('invalid', 'The route through SSH takes no address.');
    return via ?? (address ? 'direct' : isThroughSsh(this.#machine) ? 'ssh' : 'auto');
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
    return whyBusy(this.#parts, this.#saved, this.#options);
  }

  /** Asks if there are any, and throws unless the answer is yes. */
  async #mayEndJobs(question: string): Promise<boolean> {
    const { name, force = false } = this.#request;
    const busy = await this.#whyBusy();
    if (!busy) return force;
    const { ask, signal = new AbortController().signal } = this.#options;
    if ((await ask?.({ name, kind: 'offer', text: `${busy} ${question}` }, signal)) === 'yes') return true;
    throw new SysadmError('conflict', `${busy} ${BUSY_CURE}`);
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

  #addressesToTry(sshHost: string, port: number): [Address, ...Address[]] {
    if (this.#request.address) return [parseAddress(this.#request.address, port)];
    const saved = this.#savedAddress;
    if (saved && this.#remembered?.hasOwnAddress && this.#request.port === undefined) return [saved];
    // Behind a ProxyCommand, the host may be any word.
    const viaSsh = { host: isHost(sshHost) ? parseAddress(sshHost).host : NO_HOST, port };
    return saved && saved.host !== viaSsh.host ? [{ host: saved.host, port }, viaSsh] : [viaSsh];
  }
}
