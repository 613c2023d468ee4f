import { SysadmError } from '../../protocol/errors.js';
import type { TerminalSize } from '../../protocol/jobs.js';
import { hasGoneWell } from '../../protocol/outcome.js';
import { printedBytes, type OutputKind } from '../../protocol/output-kinds.js';
import type { RerunOptions, RunsApi, StartOptions, SudoAsker } from '../api.js';
import { Attachment } from '../attend/attachment.js';
import type { Connections } from '../connections/connections.js';
import type { Events } from '../events.js';
import type { MachineStore } from '../machines/machine-store.js';
import { checkLabel } from '../names.js';
import type {
  DiffLine,
  HistoryLimits,
  HistoryQuery,
  OutputSlice,
  ResultGroup,
  Run,
  RunRequest,
  RunSummary,
} from '../types.js';
import { diffOutputs, groupResults, MAX_DIFF_BYTES } from './compare.js';
import type { Driver } from './driver.js';
import type { EnvSealer } from './env-sealer.js';
import { exportHistory } from './export.js';
import { storedPosition, type OutputStore } from './output-store.js';
import { toRun, type RunRecord } from './records.js';
import { changed, checkRunOptions } from './request.js';
import type { Retention } from './retention.js';
import { stopLevels, type RunStore } from './run-store.js';

/** How often a wait looks whether the run's driver has gone. */
const ADOPTION_POLL_MS = 500;
const CATCH_UP_POLL_MS = 20;

interface Parts {
  events: Events;
  machines: MachineStore;
  connections: Connections;
  store: RunStore;
  output: OutputStore;
  retention: Retention;
  sealer: EnvSealer;
  driver: Driver;
}

export class Runs implements RunsApi {
  readonly #parts: Parts;
  readonly #waits = new Set<(error: Error) => void>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  start(request: RunRequest, options: StartOptions = {}): Run {
    const machines = [...new Set(request.machineIds.map((machine) => this.#parts.machines.get(machine)))];
    if (machines.length === 0) throw new SysadmError('invalid', 'Choose at least one machine.');
    if (request.isPartial)
      throw new SysadmError('invalid', 'Someone else started that, and its script or files are not here.');
    if (Boolean(request.stdin) !== Boolean(options.input))
      throw new SysadmError(
        'invalid',
        request.stdin ? 'Its input was not kept, and must be given again.' : 'That job takes no input.',
      );
    if (Boolean(request.files) !== Boolean(request.localFiles))
      throw new SysadmError('invalid', 'A transfer needs its files on this computer.');
    const checked = {
      ...checkRunOptions(request),
      machineIds: machines.map(({ id }) => id),
      ...(request.localFiles && { localFiles: request.localFiles }),
      ...(request.title && { title: checkLabel(request.title, 'run') }),
    };
    return toRun(this.#parts.driver.start(checked, machines, options));
  }

  async rerun(
    runId: string,
    which: 'all' | 'failed',
    { changes = {}, ...options }: RerunOptions = {},
  ): Promise<Run> {
    const { request, sealedEnv, results, summary } = this.#record(runId);
    if (which === 'failed' && summary.state === 'running')
      throw new SysadmError('conflict', 'The run has not ended yet.');
    const chosen = results.filter((result) => which === 'all' || !hasGoneWell(result));
    if (chosen.length === 0) throw new SysadmError('invalid', 'No machine failed in that run.');
    const machineIds = chosen.map(({ machineId }) => machineId).filter((id) => this.#parts.machines.byId(id));
    if (machineIds.length === 0)
      throw new SysadmError('not-found', "That run's machines have all been removed.");
    const env = sealedEnv ? await this.#parts.sealer.open(summary.id, sealedEnv) : request.env;
    return this.start({ ...changed(request, changes), env, machineIds }, options);
  }

  settled(): Promise<void> {
    return this.#parts.sealer.settled();
  }

  askSudoWith(asker: SudoAsker): void {
    this.#parts.driver.sudoAsker = asker;
  }

  async answer(
    runId: string,
    questions: { position: number; id: number }[],
    text: string,
  ): Promise<number[]> {
    const { results } = this.#record(runId);
    const outcomes = await Promise.allSettled(
      questions.map(async ({ position, id: question }) => {
        const { machineId = '', delivery } = results[position] ?? {};
        const session = await this.#parts.connections.to(machineId).session();
        const { isTaken } = await session.ask('jobs', 'answer', {
          id: delivery?.jobId ?? '',
          question,
          text,
        });
        return isTaken ? [position] : [];
      }),
    );
    return outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? outcome.value : []));
  }

  attach(runId: string, position: number, size?: TerminalSize): Attachment {
    const { request, summary, results } = this.#record(runId);
    const machineId = results[position]?.machineId;
    if (!request.tty || !machineId) throw new SysadmError('invalid', 'That job has no terminal.');
    const { driver, store, connections } = this.#parts;
    return new Attachment(
      {
        result: () =>
          driver.active.get(summary.id)?.jobs[position]?.record ?? store.result(summary.seq, position),
        session: () => connections.to(machineId).session(),
      },
      size,
    );
  }

  get(runId: string): Run {
    return toRun(this.#record(runId));
  }

  list(query: HistoryQuery = {}): RunSummary[] {
    return this.#parts.store.list(query);
  }

  wait(runId: string): Promise<Run> {
    return this.#until(runId, ({ state }) => state !== 'running');
  }

  delivered(runId: string): Promise<Run> {
    return this.#until(runId, ({ counts }) => !counts.waiting && !counts.connecting && !counts.sent);
  }

  cancel(runId: string): void {
    this.#stop(runId, stopLevels.cancel);
  }

  abandon(runId: string): void {
    this.#stop(runId, stopLevels.abandon);
  }

  remove(runId: string): void {
    const { seq, state } = this.#parts.store.summary(runId);
    if (state === 'running') throw new SysadmError('conflict', 'The run has not ended. Cancel it first.');
    this.#parts.store.remove(seq);
    this.#parts.events.emit('history');
  }

  async catchUp(patienceMs: number = 3000, onlyId?: string): Promise<void> {
    const { driver, connections } = this.#parts;
    driver.adoptOrphans(onlyId);
    const isBehind = (): boolean =>
      [...driver.active.values()].some(({ jobs }) =>
        jobs.some(
          (job) =>
            job.isBehind &&
            ['connecting', 'online'].includes(connections.to(job.record.machineId).status.state),
        ),
      );
    for (const deadline = performance.now() + patienceMs; isBehind() && performance.now() < deadline;) {
      await new Promise((resolve) => setTimeout(resolve, CATCH_UP_POLL_MS));
    }
    driver.flush();
  }

  readOutput(
    runId: string,
    position: number,
    offset: number = 0,
    maxBytes: number = 1024 * 1024,
    kind: OutputKind = 'output',
  ): OutputSlice {
    const { store, output, driver } = this.#parts;
    const { id, seq } = this.#summary(runId);
    const unsaved = driver.active.get(id)?.jobs[position]?.unsaved[kind];
    // Read before the output, so that a concurrent write cannot pass for output that is no longer kept.
    const end = unsaved?.end ?? printedBytes(store.result(seq, position), kind);
    const stored = unsaved?.followsGap
      ? undefined
      : output.read(seq, storedPosition(position, kind), offset, maxBytes);
    if (!unsaved) return stored ?? { offset: Math.max(offset, end), bytes: new Uint8Array() };
    const start = stored?.offset ?? Math.max(offset, unsaved.start);
    const recent = unsaved.read(start, start + maxBytes);
    return { offset: start, bytes: stored ? Buffer.concat([stored.bytes, recent]) : recent };
  }

  holdOutput(): () => void {
    return this.#parts.driver.gate.hold();
  }

  groups(runId: string): ResultGroup[] {
    return groupResults(this.#record(runId).results);
  }

  async diff(runId: string, basePosition: number, position: number): Promise<DiffLine[]> {
    const { results } = this.#record(runId);
    const tail = (at: number): OutputSlice =>
      this.readOutput(
        runId,
        at,
        Math.max(0, (results[at]?.outputBytes ?? 0) - MAX_DIFF_BYTES),
        MAX_DIFF_BYTES,
      );
    return diffOutputs(tail(basePosition), tail(position));
  }

  unannounced(): Run[] {
    return this.#parts.store.unannounced().map((summary) => toRun(this.#parts.store.load(summary)));
  }

  markAnnounced(runId: string): void {
    this.#parts.store.markAnnounced(this.#summary(runId).seq);
  }

  export(format: 'json' | 'csv', query: HistoryQuery = {}): Iterable<string> {
    return exportHistory(this, format, query);
  }

  limits(): HistoryLimits {
    return this.#parts.retention.limits;
  }

  setLimits(limits: Partial<HistoryLimits>): HistoryLimits {
    return this.#parts.retention.setLimits(limits);
  }

  close(): void {
    for (const fail of this.#waits)
      fail(new SysadmError('unreachable', 'The client was closed before the run ended.'));
  }

  #summary(runId: string): RunSummary {
    return this.#parts.driver.active.get(runId)?.record.summary ?? this.#parts.store.summary(runId);
  }

  #record(runId: string): RunRecord {
    const summary = this.#summary(runId);
    const active = this.#parts.driver.active.get(summary.id);
    active?.summarize();
    return active?.record ?? this.#parts.store.load(summary);
  }

  #stop(runId: string, level: number): void {
    const { driver, store } = this.#parts;
    const { id, seq } = this.#summary(runId);
    const active = driver.active.get(id);
    // First, so that a full disk does not keep a job from being stopped.
    if (active) driver.stop(active, level);
    store.requestStop(seq, level);
    driver.adoptOrphans(id);
  }

  async #until(runId: string, isReached: (summary: RunSummary) => boolean): Promise<Run> {
    const { driver, events } = this.#parts;
    const { id } = this.#summary(runId);
    return new Promise((resolve, reject) => {
      const stopWaiting = (): void => {
        clearInterval(timer);
        unsubscribe();
        this.#waits.delete(fail);
      };
      const fail = (error: Error): void => {
        stopWaiting();
        reject(error);
      };
      const check = (summary?: RunSummary): void => {
        try {
          if (!summary && !driver.active.has(id)) driver.adoptOrphans(id);
          if (!isReached(summary ?? this.#summary(id))) return;
          const run = this.get(id);
          stopWaiting();
          resolve(run);
        } catch (error) {
          fail(error as Error);
        }
      };
      const unsubscribe = events.on('run', (summary) => summary.id === id && check(summary));
      const timer = setInterval(check, ADOPTION_POLL_MS);
      this.#waits.add(fail);
      check();
    });
  }
}
