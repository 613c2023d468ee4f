import { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';
import type { Wire } from '../../link/wire.js';
import type { FinalJobState } from '../../protocol/jobs.js';
import { outputKey, outputKeys } from '../../protocol/output-kinds.js';
import { Execution, type Ending } from './execution.js';
import {
  NOT_TAKEN,
  type Answer,
  type HostedJob,
  type HostSetup,
  type Joined,
  type Progress,
  type Verdict,
} from './messages.js';
import { OutputSpool, type Reporter } from './output-spool.js';
import { soon } from './soon.js';
import type { Launcher } from './start/launcher.js';

interface Unfinished {
  job: HostedJob;
  progress: Progress;
  execution?: Execution;
}

/** A host's jobs: it starts them as room allows, and keeps each until a server says to forget it. */
export class JobTable extends EventEmitter<{ ended: [] }> {
  readonly #setup: HostSetup;
  readonly #launcher: Launcher;
  readonly #reporter: Reporter;
  readonly #output: OutputSpool;
  readonly #known = new Map<number, Progress>();
  readonly #unfinished = new Map<number, Unfinished>();
  readonly #waiting = new Set<Unfinished>();
  #places = 0;

  constructor(setup: HostSetup, launcher: Launcher, reporter: Reporter) {
    super();
    this.#setup = setup;
    this.#launcher = launcher;
    this.#reporter = reporter;
    this.#output = new OutputSpool(setup, reporter);
  }

  get unfinishedCount(): number {
    return this.#unfinished.size;
  }

  get holdsOutput(): boolean {
    return this.#output.heldBytes > 0;
  }

  list(): Progress[] {
    return [...this.#known.values()];
  }

  reportAll(): void {
    this.#output.reportHeld();
    for (const progress of this.#known.values()) this.#report(progress);
  }

  add(job: HostedJob): void {
    const { number } = job;
    const nothingYet = { exitCode: null, reason: null, startedAt: null, finishedAt: null, outputBytes: 0 };
    const progress: Progress = { number, state: 'pending', stepResults: [], ...nothingYet };
    const unfinished = { job, progress };
    this.#known.set(number, progress);
    this.#unfinished.set(number, unfinished);
    this.#waiting.add(unfinished);
    this.#startWaiting();
  }

  setPlaces(places: number): void {
    this.#places = places;
    this.#startWaiting();
  }

  stop(number: number, state: FinalJobState, reason: string): void {
    const unfinished = this.#unfinished.get(number);
    if (!unfinished) return;
    if (!this.#waiting.delete(unfinished)) return unfinished.execution?.stop(state, reason);
    const note = state === 'interrupted' ? ' It had not started.' : '';
    this.#end(unfinished, { state, reason: reason + note, exitCode: null });
  }

  stopAll(state: FinalJobState, reason: string): void {
    for (const number of this.#unfinished.keys()) this.stop(number, state, reason);
  }

  endTerminals(): void {
    for (const [number, { job }] of this.#unfinished)
      if (job.spec.tty) this.stop(number, 'interrupted', "The server's data folder was deleted.");
  }

  join(number: number, wire: Wire<unknown, unknown>, source: Readable): void {
    const joined = this.#unfinished.get(number)?.execution?.fittings.join(wire, source);
    wire.send((joined ?? { type: 'not-ready' }) satisfies Joined);
    if (joined?.type !== 'joined') wire.end();
  }

  async answer(number: number, answer: Answer): Promise<Verdict> {
    const verdict = await this.#unfinished.get(number)?.execution?.fittings.answer(answer);
    return verdict ?? NOT_TAKEN;
  }

  /** One that is running goes on, but writes no more: its number may be given to another. */
  forget(numbers: number[]): void {
    for (const number of numbers) {
      this.#known.delete(number);
      for (const key of outputKeys(number)) this.#output.forget(key);
      if (!this.#unfinished.get(number)?.execution) this.stop(number, 'cancelled', '');
    }
  }

  #startWaiting(): void {
    for (const unfinished of this.#waiting) {
      if (this.#unfinished.size - this.#waiting.size >= this.#places) return;
      this.#waiting.delete(unfinished);
      const { job, progress } = unfinished;
      const report = (): void => this.#report(progress);
      unfinished.execution = new Execution(job, progress, {
        setup: this.#setup,
        launcher: this.#launcher,
        onQuestion: report,
        // A job that ends at once is reported once.
        onStep: () => (progress.stepResults.length === 1 ? soon.add(report) : report()),
        store: (bytes, kind) =>
          this.#known.has(job.number) && this.#output.append(outputKey(job.number, kind), bytes),
      });
      void unfinished.execution.run().then((ending) => {
        soon.cancel(report);
        this.#end(unfinished, ending);
        this.#startWaiting();
      });
    }
  }

  #end({ progress }: Unfinished, ending: Ending): void {
    this.#unfinished.delete(progress.number);
    Object.assign(progress, ending, { finishedAt: Date.now() });
    this.#report(progress);
    for (const key of outputKeys(progress.number)) this.#output.finish(key);
    this.emit('ended');
  }

  #report(job: Progress): void {
    if (!this.#known.has(job.number)) return;
    // The server must know where output is before it hears how much there is.
    for (const key of outputKeys(job.number)) this.#output.report(key);
    this.#reporter.send({ type: 'progress', job });
  }
}
