import type { Client } from '../../client/api.js';
import type { OutputSlice, Run, RunResult } from '../../client/types.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import type { OutputKind } from '../../protocol/output-kinds.js';
import { cureFor } from '../context.js';
import { note } from '../terminal.js';
import { Offers } from './offers.js';
import { Progress } from './progress.js';
import { viewFor } from './views.js';

/** How long a machine may be out of touch before the person is told why nothing happens. */
const QUIET_OUTAGE_MS = 3000;

/** Ends with the run, or once all that is left waits on a person: a changed key, a refused login, a machine that stays away. */
function untilSettled(client: Client, runId: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const isStuck = ({ machineId, isOverdue, reason }: RunResult): unknown =>
      (isOverdue && reason) || cureFor(client, machineId);
    const timer = setInterval(() => {
      const unfinished = client.runs.get(runId).results.filter(({ state }) => !isFinalResultState(state));
      const stuck = unfinished.filter(({ state }) => state !== 'waiting');
      if (stuck.length > 0 && stuck.every(isStuck)) {
        clearInterval(timer);
        resolve(undefined);
      }
    }, 1000);
    void client.runs
      .wait(runId)
      .then(resolve, reject)
      .finally(() => clearInterval(timer));
  });
}

/** Prints a run from its start: what is stored and, if `follow`, the rest as it comes. Gives it as it then stands. */
export async function watchRun(
  client: Client,
  start: Run,
  options: { json?: boolean; follow: boolean },
): Promise<Run> {
  const view = viewFor(client, start, options.json ?? false);
  const isFleet = start.results.length > 1;
  const progress = new Progress(start, options.follow && (isFleet || start.request.files !== undefined));
  const printedUpTo = { output: start.results.map(() => 0), errors: start.results.map(() => 0) };
  const offers = new Offers(start, () => progress.hide());
  const reported = new Set<number>();
  let isHoldingOutput = false;
  const outageTimers = new Map<number, NodeJS.Timeout>();

  function show(position: number, { offset, bytes }: OutputSlice, kind: OutputKind): void {
    const printed = printedUpTo[kind][position] ?? 0;
    if (!view.output || offset + bytes.length <= printed) return;
    progress.hide();
    view.output(position, bytes.subarray(Math.max(0, printed - offset)), Math.max(0, offset - printed), kind);
    printedUpTo[kind][position] = offset + bytes.length;
    if (process.stdout.writableNeedDrain && !isHoldingOutput) {
      isHoldingOutput = true;
      const release = client.runs.holdOutput();
      process.stdout.once('drain', () => {
        isHoldingOutput = false;
        release();
      });
    }
  }

  function showStored(position: number, upTo: number, kind: OutputKind): void {
    for (let printed = -1; view.output && printed < (printedUpTo[kind][position] ?? 0);) {
      printed = printedUpTo[kind][position] ?? 0;
      if (printed < upTo)
        show(position, client.runs.readOutput(start.id, position, printed, undefined, kind), kind);
    }
  }

  function take(result: RunResult, isLastLook: boolean = false): void {
    showStored(result.position, result.outputBytes, 'output');
    showStored(result.position, result.errorBytes ?? 0, 'errors');
    if (reported.has(result.position) || !(isLastLook || isFinalResultState(result.state))) return;
    reported.add(result.position);
    progress.hide();
    view.result(result);
  }

  function noteOutage({ position, state, reason, machineName }: RunResult): void {
    if (!reason || isFinalResultState(state)) {
      clearTimeout(outageTimers.get(position));
      outageTimers.delete(position);
    } else if (!outageTimers.has(position)) {
      const tell = (): void => {
        progress.hide();
        note(`sysadm: ${machineName}: ${reason}`);
      };
      outageTimers.set(position, setTimeout(tell, QUIET_OUTAGE_MS));
    }
  }

  const subscriptions = [
    client.on('output', (runId, position, slice, kind) => {
      if (runId !== start.id) return;
      showStored(position, slice.offset, kind);
      show(position, slice, kind);
    }),
    client.on('run', (summary, results) => {
      if (summary.id !== start.id) return;
      progress.update(summary, results);
      for (const result of results) take(result);
      results.forEach(noteOutage);
      offers.noteWaiting(results);
    }),
  ];
  try {
    for (const result of start.results) take(result);
    offers.noteWaiting(start.results);
    if (options.follow) await untilSettled(client, start.id);
  } finally {
    for (const unsubscribe of subscriptions) unsubscribe();
    outageTimers.forEach(clearTimeout);
    progress.stop();
    offers.stop();
  }
  const run = client.runs.get(start.id);
  for (const result of run.results) take(result, true);
  await view.end?.(run);
  if (!options.json) offers.noteEnd(run);
  return run;
}
