import type { Client } from '../../client/api.js';
import { machineLabel } from '../../protocol/run-wording.js';
import type { Notify } from './message.js';

/** Machines that come to a prompt within this time share a notification. */
const GATHER_MS = 1000;
const MAX_NAMED = 3;

/** Tells when a terminal of one's own run seems to wait: once for each prompt, however many machines show it. */
export function announceQuestions(
  client: Client,
  notify: Notify,
  isWatched: (runId: string) => boolean,
): void {
  const told = new Map<string, Set<string>>();

  function announce(runId: string, prompt: string): void {
    const { results, title, command } = client.runs.get(runId);
    const names = results.flatMap(({ machineName, question }) =>
      question?.text === prompt ? [machineLabel(machineName)] : [],
    );
    if (names.length === 0 || isWatched(runId)) return void told.get(runId)?.delete(prompt);
    const who = names.length > MAX_NAMED ? `${names.length} machines` : names.join(', ');
    notify({
      title: `${who}: waiting for an answer`,
      lines: [title ?? command, prompt],
      route: { screen: 'run', runId },
    });
  }

  client.on('run', ({ id, state, startedBy }, results) => {
    if (state !== 'running' || startedBy !== null) return void told.delete(id);
    for (const { question } of results) {
      const prompts = told.get(id) ?? new Set();
      if (!question || question.kind === 'sudo' || prompts.has(question.text)) continue;
      told.set(id, prompts.add(question.text));
      setTimeout(() => told.has(id) && announce(id, question.text), GATHER_MS);
    }
  });
}
