import { errorMessage } from '../../protocol/errors.js';
import { outputKinds, type OutputKind } from '../../protocol/output-kinds.js';
import type { Events } from '../events.js';
import type { Database } from '../store/database.js';
import type { OutputSlice } from '../types.js';
import type { ActiveRun } from './active-run.js';
import type { OutputGate } from './output-gate.js';
import { storedPosition, type OutputStore } from './output-store.js';
import { toResult } from './records.js';
import type { Retention } from './retention.js';
import type { RunStore } from './run-store.js';
import type { TrackedJob } from './tracked-job.js';

/** The server keeps output too, so it can wait here without risk. A change of state cannot. */
const OUTPUT_DELAY_MS = 250;
/** In a flood only the end is kept, so most of what would be saved now would soon be dropped again. */
const FLOOD_BYTES = 4 * 1024 * 1024;
const FLOOD_DELAY_MS = 2000;
const RETRY_MS = 2000;
const MAX_UNSAVED_BYTES = 64 * 1024 * 1024;

interface Parts {
  database: Database;
  events: Events;
  store: RunStore;
  output: OutputStore;
  retention: Retention;
  gate: OutputGate;
  /** The run's end is in the database. */
  onEnded(run: ActiveRun): void;
}

/** Writes changes to runs in batches, each one transaction, and then tells listeners. */
export class Recorder {
  readonly #parts: Parts;
  readonly #dirty = new Map<ActiveRun, Set<TrackedJob>>();
  readonly #settings = new Map<string, unknown>();
  #awaitingDisk: { resolve(): void; reject(error: unknown): void }[] = [];
  #unsavedBytes = 0;
  #soon: NodeJS.Immediate | undefined;
  #later: NodeJS.Timeout | undefined;
  #isFailing = false;
  #releaseOutput: (() => void) | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  changed(run: ActiveRun, job?: TrackedJob): void {
    this.#mark(run, job);
    this.#flushSoon();
  }

  received(run: ActiveRun, job: TrackedJob, slice: OutputSlice, kind: OutputKind): void {
    const unsaved = job.unsaved[kind];
    this.#unsavedBytes -= unsaved.size;
    unsaved.append(slice, this.#parts.retention.bytesPerResult);
    this.#unsavedBytes += unsaved.size;
    this.#mark(run, job);
    this.#parts.events.emit('output', run.record.summary.id, job.record.position, slice, kind);
    if (this.#unsavedBytes <= MAX_UNSAVED_BYTES) this.#flushLater(OUTPUT_DELAY_MS);
    else if (this.#isFailing) this.#releaseOutput ??= this.#parts.gate.hold();
    else this.#flushSoon();
  }

  /** Stored with the next batch, so never ahead of the runs that it accounts for. */
  setSetting(name: string, value: unknown): void {
    this.#settings.set(name, value);
    this.#flushLater(OUTPUT_DELAY_MS);
  }

  saved(): Promise<void> {
    this.#flushSoon();
    return new Promise((resolve, reject) => this.#awaitingDisk.push({ resolve, reject }));
  }

  flush(): void {
    this.#cancelTimers();
    if (!this.#parts.database.isOpen) return;
    if (this.#dirty.size + this.#settings.size + this.#awaitingDisk.length === 0) return;
    const batch = [...this.#dirty].map(([run, jobs]) => ({ run, jobs: [...jobs] }));
    const awaitingDisk = this.#awaitingDisk.splice(0);
    for (const { run } of batch) run.summarize();
    try {
      this.#parts.database.write(() => this.#write(), awaitingDisk.length > 0);
      this.#markSaved();
      for (const { resolve } of awaitingDisk) resolve();
    } catch (error) {
      if (!this.#isFailing)
        this.#parts.events.emit('notice', `${errorMessage(error)} Results are saved once that is mended.`);
      this.#isFailing = true;
      this.#flushLater(RETRY_MS);
      for (const { reject } of awaitingDisk) reject(error);
    }
    for (const { run, jobs } of batch) {
      this.#parts.events.emit(
        'run',
        run.record.summary,
        jobs.map((job) => toResult(job.record)),
      );
    }
    if (!this.#isFailing && batch.some(({ run }) => run.record.summary.state !== 'running'))
      this.#pruneAfterRun();
  }

  close(): void {
    this.flush();
    this.#cancelTimers();
  }

  #pruneAfterRun(): void {
    try {
      if (this.#parts.database.isOpen) this.#parts.retention.pruneIfDue();
    } catch (error) {
      this.#parts.events.emit('notice', errorMessage(error));
    }
  }

  #write(): void {
    const { database, store, output, retention } = this.#parts;
    const revision = database.bump('runs');
    for (const [run, jobs] of this.#dirty) {
      const { summary } = run.record;
      let addedBytes = 0;
      for (const { record, unsaved } of jobs) {
        for (const kind of outputKinds)
          if (unsaved[kind].size > 0 || unsaved[kind].followsGap)
            addedBytes += output.save(
              summary.seq,
              storedPosition(record.position, kind),
              unsaved[kind],
              retention.bytesPerResult,
            );
        store.saveResult(summary.seq, record, revision);
      }
      store.saveSummary(summary, revision, addedBytes);
      if (run.isAttended && summary.state !== 'running') store.markAnnounced(summary.seq);
    }
    for (const [name, value] of this.#settings) database.setSetting(name, value);
  }

  #markSaved(): void {
    for (const [run, jobs] of this.#dirty) {
      for (const job of jobs) for (const kind of outputKinds) job.unsaved[kind].markSaved();
      if (run.record.summary.state !== 'running') this.#parts.onEnded(run);
    }
    this.#parts.retention.noteStored(this.#unsavedBytes);
    this.#dirty.clear();
    this.#settings.clear();
    this.#unsavedBytes = 0;
    this.#isFailing = false;
    this.#releaseOutput?.();
    this.#releaseOutput = undefined;
  }

  #mark(run: ActiveRun, job: TrackedJob | undefined): void {
    const jobs = this.#dirty.get(run) ?? new Set();
    this.#dirty.set(run, job ? jobs.add(job) : jobs);
  }

  #flushSoon(): void {
    this.#soon ??= setImmediate(() => this.flush());
  }

  #flushLater(delayMs: number): void {
    this.#later ??= setTimeout(() => {
      const isFlood = [...this.#dirty.values()].some((jobs) =>
        [...jobs].some(({ unsaved }) => unsaved.output.size > FLOOD_BYTES),
      );
      if (isFlood) this.#later = setTimeout(() => this.flush(), FLOOD_DELAY_MS);
      else this.flush();
    }, delayMs);
  }

  #cancelTimers(): void {
    clearImmediate(this.#soon);
    clearTimeout(this.#later);
    this.#soon = this.#later = undefined;
  }
}
