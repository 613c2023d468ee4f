import { LOCAL_MACHINE } from '../../protocol/route.js';
import type { StartOptions, SudoAsker } from '../api.js';
import { Attendant } from '../attend/attendant.js';
import { InputSpool } from '../attend/input-spool.js';
import type { Connections } from '../connections/connections.js';
import type { Events } from '../events.js';
import type { MachineStore } from '../machines/machine-store.js';
import type { Database } from '../store/database.js';
import { newId } from '../store/ids.js';
import type { Machine, RunRequest } from '../types.js';
import { ActiveRun, type RunHost } from './active-run.js';
import type { EnvSealer } from './env-sealer.js';
import { foreignRun } from './foreign-run.js';
import type { Cursor, ForeignJob, ForeignWatch } from './job-protocol.js';
import { MachineJobs } from './machine-jobs.js';
import { OutputGate } from './output-gate.js';
import type { OutputStore } from './output-store.js';
import { Ownership } from './ownership.js';
import { Presence } from './presence.js';
import { Recorder } from './recorder.js';
import { newResult, newRun, type ResultRecord, type RunRecord } from './records.js';
import type { Retention } from './retention.js';
import type { RunStore } from './run-store.js';
import type { TrackedJob } from './tracked-job.js';

/** Past this many unfinished jobs on a machine, further ones that others start are not recorded. */
const MAX_WATCHED_JOBS = 2000;
const REMOVED = 'The machine was removed.';

interface Parts {
  home: string;
  /** See `computerMark`. */
  computer: string;
  database: Database;
  events: Events;
  machines: MachineStore;
  connections: Connections;
  store: RunStore;
  output: OutputStore;
  retention: Retention;
  sealer: EnvSealer;
  isResident: boolean;
}

/** The runs that this process drives. Each unfinished run has one driver at a time. */
export class Driver {
  readonly gate = new OutputGate();
  readonly active = new Map<string, ActiveRun>();
  sudoAsker: SudoAsker | undefined;

  readonly #parts: Parts;
  readonly #ownership: Ownership;
  readonly #recorder: Recorder;
  readonly #machineJobs = new Map<string, MachineJobs>();
  /** Starts every job id of this profile, which tells them from other people's. */
  readonly #jobPrefix: string;

  readonly #host: RunHost = {
    launch: (job) => this.#drive(job),
    cancel: (job) => this.#machineJobs.get(job.record.machineId)?.cancel(job),
    watch: (job) =>
      this.#parts.machines.byId(job.record.machineId)
        ? new Presence(this.#parts.connections.to(job.record.machineId), job)
        : undefined,
    notify: (message) => this.#parts.events.emit('notice', message),
    changed: (run, job) => this.#recorder.changed(run, job),
    received: (run, job, slice, kind) => this.#recorder.received(run, job, slice, kind),
    openEnv: (runId, sealed) => this.#parts.sealer.openQuietly(runId, sealed),
    saved: () => this.#recorder.saved(),
  };

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#ownership = new Ownership(parts.home, parts.computer);
    this.#jobPrefix = parts.database.ensureSetting('job-prefix', `sysadm-${newId()}-`);
    this.#recorder = new Recorder({
      ...parts,
      gate: this.gate,
      onEnded: (run) => this.active.delete(run.record.summary.id),
    });
    parts.connections.on('session', (machineId, session) => this.#jobsOn(machineId).attach(session));
    parts.events.on('status', (machineId) => this.#machineJobs.get(machineId)?.noteStatus());
    parts.events.on('machines', () => {
      for (const [machineId, jobs] of this.#machineJobs) {
        if (parts.machines.byId(machineId)) continue;
        this.#machineJobs.delete(machineId);
        jobs.finishAll(REMOVED);
      }
    });
  }

  start(request: RunRequest, machines: readonly Machine[], { attended, input }: StartOptions): RunRecord {
    const id = newId();
    // One id for all, so that a server which two entries reach takes the job only once.
    const results = machines.map((machine, position) =>
      newResult(position, machine, `${this.#jobPrefix}${id}`),
    );
    const record = {
      ...newRun(id, request, results, null),
      sealedEnv: this.#parts.sealer.seal(id, request.env),
    };
    this.#parts.store.insert(record, this.#ownership.take());
    const run = this.#activate(record, input && new InputSpool(input, results.length, this.#parts.home));
    run.isAttended = attended ?? false;
    run.advance();
    run.summarize();
    return record;
  }

  /** Takes over runs whose process has gone: all of them, or just one. Nothing new is started for them. */
  adoptOrphans(onlyId?: string): void {
    const { store } = this.#parts;
    for (const { id, owner } of store.running()) {
      if ((onlyId && id !== onlyId) || !this.#ownership.isGone(owner)) continue;
      // Only the computer that began it can reach its own server.
      const isLocal = (): boolean => store.load(store.summary(id)).request.machineIds.includes(LOCAL_MACHINE);
      if (!this.#ownership.isOfThisComputer(owner) && isLocal()) continue;
      const stopLevel = store.claim(id, owner, this.#ownership.take());
      if (stopLevel === undefined) continue;
      const run = this.#activate(store.load(store.summary(id)));
      run.skipUnsent('Not started, because the program that began this run was closed.');
      for (const job of run.jobs) if (!job.isFinished) this.#drive(job);
      this.stop(run, stopLevel);
    }
  }

  stop(run: ActiveRun, level: number): void {
    if (level <= run.stopLevel) return;
    run.stopLevel = level;
    run.cancel();
    this.#recorder.changed(run);
    for (const { record } of run.jobs) this.#machineJobs.get(record.machineId)?.giveUpAbandoned();
  }

  flush(): void {
    this.#recorder.flush();
  }

  close(): void {
    for (const run of this.active.values()) run.stopWatching();
    for (const jobs of this.#machineJobs.values()) jobs.close();
    this.#recorder.close();
    this.#ownership.release();
  }

  #activate(record: RunRecord, input?: InputSpool): ActiveRun {
    const earlierOutput = ({ position, outputBytes, digest }: ResultRecord): Uint8Array | undefined => {
      if (digest) return;
      if (outputBytes === 0) return new Uint8Array();
      const slice = this.#parts.output.read(record.summary.seq, position, 0, outputBytes);
      return slice?.offset === 0 ? slice.bytes : undefined;
    };
    const { sudo, stdin, files } = record.request;
    const isAttendedTo = record.summary.startedBy === null && (sudo ?? stdin ?? files);
    const attendant = isAttendedTo ? new Attendant(record, input, () => this.sudoAsker) : undefined;
    const run = new ActiveRun(record, this.#host, earlierOutput, attendant);
    this.active.set(record.summary.id, run);
    return run;
  }

  #drive(job: TrackedJob): void {
    const { machineId } = job.record;
    if (this.#parts.machines.byId(machineId)) this.#jobsOn(machineId).drive(job);
    else job.finish(job.isUnsent ? 'unreachable' : 'unknown', REMOVED);
  }

  #jobsOn(machineId: string): MachineJobs {
    const { connections, machines, isResident } = this.#parts;
    const jobs =
      this.#machineJobs.get(machineId) ??
      new MachineJobs(connections.to(machineId), {
        gate: this.gate,
        fingerprint: () => machines.byId(machineId)?.fingerprint ?? null,
        foreign: isResident ? this.#foreignWatch(machineId) : undefined,
      });
    this.#machineJobs.set(machineId, jobs);
    return jobs;
  }

  #foreignWatch(machineId: string): ForeignWatch {
    const setting = `machine/${machineId}/cursor${machineId === LOCAL_MACHINE ? this.#parts.computer : ''}`;
    return {
      record: (job) => this.#recordForeign(machineId, job),
      cursor: () => this.#parts.database.setting<Cursor>(setting),
      setCursor: (cursor) => this.#recorder.setSetting(setting, cursor),
      bytesWorthFetching: () => this.#parts.retention.bytesPerResult,
    };
  }

  #recordForeign(machineId: string, foreign: ForeignJob): TrackedJob | undefined {
    const machine = this.#parts.machines.byId(machineId);
    const jobs = this.#machineJobs.get(machineId);
    if (!machine || !jobs || jobs.count >= MAX_WATCHED_JOBS || foreign.id.startsWith(this.#jobPrefix)) return;
    const record = foreignRun(machine, foreign);
    if (!this.#parts.store.insert(record, this.#ownership.take())) return;
    const [job] = this.#activate(record).jobs;
    if (job) jobs.hold(job);
    return job;
  }
}
