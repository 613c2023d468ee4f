import type { Client } from '../../client/api.js';
import type { RotationOutcome, RunResult, RunSummary } from '../../client/types.js';
import type { AppState, Changes, Route } from '../../preload/contract.js';
import { throttled } from '../throttled.js';

/** However busy the fleet is, the window redraws no more often than this. */
const BATCH_MS = 50;
const MAX_RUNNING = 1000;

type Sources = { [Key in keyof AppState]: () => AppState[Key] };

interface Batch extends Pick<Changes, 'statuses' | 'healthTimes' | 'navigate'> {
  keys: Set<keyof AppState>;
  summary?: RunSummary;
  results: Map<number, RunResult>;
  output: Set<number>;
}

function emptyBatch(): Batch {
  return { keys: new Set(), results: new Map(), output: new Set() };
}

/** Sends the window a snapshot and then changes, in batches. With no window it gathers nothing. */
export class Feed {
  shownRunId: string | null = null;

  readonly #sources: Sources;
  readonly #flushSoon = throttled(() => this.#flush(), BATCH_MS);
  #send: ((changes: Changes) => void) | undefined;
  #batch = emptyBatch();
  #rotation: RotationOutcome[] = [];
  #deletions = 0;

  constructor(
    client: Client,
    appSources: Pick<
      Sources,
      | 'about'
      | 'enrollment'
      | 'recentRuns'
      | 'sudoQuestion'
      | 'preferences'
      | 'startsAtLogin'
      | 'notices'
      | 'missed'
    >,
  ) {
    const { machines, bridges, runs } = client;
    this.#sources = {
      ...appSources,
      machines: () => machines.list(),
      statuses: () => Object.fromEntries(machines.list().map(({ id }) => [id, machines.status(id)])),
      healthTimes: () => ({}),
      bridges: () => bridges.list(),
      bridgeStatuses: () => Object.fromEntries(bridges.list().map(({ id }) => [id, bridges.status(id)])),
      identities: () => client.identities.list(),
      vault: () => client.vault.state(),
      rotation: () => this.#rotation,
      saved: () => client.saved.list(),
      shells: () =>
        runs
          .list({ state: 'running', limit: MAX_RUNNING })
          .filter(({ isShell, startedBy }) => isShell && startedBy === null)
          .reverse(),
      deletions: () => this.#deletions,
      limits: () => runs.limits(),
      shownRun: () => {
        try {
          return this.shownRunId === null ? null : runs.get(this.shownRunId);
        } catch {
          return 'missing';
        }
      },
    };

    for (const key of ['machines', 'identities', 'vault', 'saved'] as const)
      client.on(key, () => this.touch(key));
    client.on('bridges', () => this.touch('bridges', 'bridgeStatuses'));
    client.on('bridgeStatus', () => this.touch('bridgeStatuses'));
    client.on('status', (id, status) => this.#gather((batch) => ((batch.statuses ??= {})[id] = status)));
    client.on('health', (id) => this.#gather((batch) => ((batch.healthTimes ??= {})[id] = Date.now())));
    client.on('history', () => {
      this.#deletions++;
      this.touch('deletions', 'shownRun');
    });
    client.on('run', (summary, results) => {
      if (summary.id !== this.shownRunId) return;
      this.#gather((batch) => {
        batch.summary = summary;
        for (const result of results) batch.results.set(result.position, result);
      });
    });
    client.on('output', (runId, position) => {
      if (runId === this.shownRunId) this.#gather((batch) => batch.output.add(position));
    });
  }

  connect(send: (changes: Changes) => void, navigate: Route | undefined): void {
    this.disconnect();
    this.#send = send;
    this.#batch = {
      ...emptyBatch(),
      navigate,
      keys: new Set(Object.keys(this.#sources) as (keyof AppState)[]),
    };
    this.#flush();
  }

  disconnect(): void {
    [this.#send, this.shownRunId, this.#batch] = [undefined, null, emptyBatch()];
  }

  /** These parts of the state are read again and sent whole. */
  touch(...keys: (keyof AppState)[]): void {
    this.#gather((batch) => keys.forEach((key) => batch.keys.add(key)));
  }

  flushState(): void {
    if (this.#batch.keys.size > 0) this.#flush();
  }

  navigate(route: Route): void {
    this.#gather((batch) => (batch.navigate = route));
  }

  showRun(runId: string | null): void {
    this.shownRunId = runId;
    this.#batch.keys.add('shownRun');
    this.#flush();
  }

  showRotation(outcomes: RotationOutcome[]): void {
    this.#rotation = outcomes;
    this.touch('rotation');
  }

  #gather(change: (batch: Batch) => unknown): void {
    if (!this.#send) return;
    change(this.#batch);
    this.#flushSoon();
  }

  #flush(): void {
    if (!this.#send) return;
    const { keys, summary, results, output, ...rest } = this.#batch;
    this.#batch = emptyBatch();
    this.#send({
      ...rest,
      set: Object.fromEntries([...keys].map((key) => [key, this.#sources[key]()])),
      // A run that is sent whole is newer than its gathered changes, which may even be another run's.
      shownRun: summary && !keys.has('shownRun') ? { summary, results: [...results.values()] } : undefined,
      output: [...output],
    });
  }
}
