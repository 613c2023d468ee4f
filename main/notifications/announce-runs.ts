import type { Client } from '../../client/api.js';
import type { Run } from '../../client/types.js';
import { errorMessage } from '../../protocol/errors.js';
import { describeGroups } from '../../protocol/outcome.js';
import { toPlainText } from '../../protocol/plain-text.js';
import type { PreferenceSource } from '../preferences.js';
import { throttled } from '../throttled.js';
import type { Notify } from './message.js';
import { runMessage, wantsNotification } from './run-policy.js';

/** More than this at one moment, as after a week away, become a single notification. */
const MAX_AT_ONCE = 10;
const TAIL_BYTES = 4096;
const INTERVAL_MS = 100;

interface Parts {
  client: Client;
  preferences: PreferenceSource;
  notify: Notify;
  /** The window is focused and showing this run. */
  isWatched(runId: string): boolean;
  /** One of this person's runs has failed out of their sight. */
  onFailure(): void;
  onProblem(notice: string): void;
}

function detailOf({ runs }: Client, { id, results }: Run): string {
  if (results.length > 1) return `Results: ${describeGroups(runs.groups(id))}`;
  const { bytes } = runs.readOutput(
    id,
    0,
    Math.max(0, (results[0]?.outputBytes ?? 0) - TAIL_BYTES),
    TAIL_BYTES,
  );
  return toPlainText(new TextDecoder().decode(bytes)).trimEnd().split('\n').at(-1) ?? '';
}

/** Tells of each ended run once. The profile records which are done, so a restart neither repeats nor drops one. */
export function announceRuns({ client, preferences, notify, isWatched, onFailure, onProblem }: Parts): void {
  /** Shown, but not yet marked: on a full disk they must not be shown again and again. */
  const shown = new Set<string>();

  function announce(): void {
    const ended = client.runs.unannounced();
    if (ended.length === 0) return;
    const policies = new Map(client.machines.list().map(({ id, notify: policy }) => [id, policy]));
    const unseen = ended.filter(({ id }) => !shown.has(id) && !isWatched(id));
    const wanted = unseen.filter((run) =>
      wantsNotification(run, preferences.current, (id) => policies.get(id)),
    );
    if (unseen.some(({ state, startedBy, isShell }) => state === 'failed' && startedBy === null && !isShell))
      onFailure();

    const isFlood = wanted.length > MAX_AT_ONCE;
    if (isFlood) {
      const failed = wanted.filter(({ state }) => state === 'failed').length;
      notify({
        title: `${wanted.length} runs ended`,
        lines: [`${failed || 'None'} failed`],
        route: { screen: 'history' },
      });
    }
    for (const run of ended) {
      if (!isFlood && wanted.includes(run)) notify(runMessage(run, detailOf(client, run)));
      shown.add(run.id);
      try {
        client.runs.markAnnounced(run.id);
        shown.delete(run.id);
      } catch (error) {
        onProblem(errorMessage(error));
      }
    }
  }

  const announceSoon = throttled(announce, INTERVAL_MS);
  client.on('run', ({ state }) => state === 'running' || announceSoon());
  announceSoon();
}
