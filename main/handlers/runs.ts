import { Readable } from 'node:stream';
import * as z from 'zod/mini';
import type { RunsApi } from '../../client/api.js';
import { MAX_MACHINES } from '../../client/names.js';
import { count, jobSpecSchema, terminalSizeSchema } from '../../protocol/job-schemas.js';
import type { Step } from '../../protocol/jobs.js';
import { outputKinds, printedBytes, type OutputKind } from '../../protocol/output-kinds.js';
import { saveFile } from '../dialogs.js';
import { oneText, text, type HandlerParts, type Handlers } from './handler.js';

/** Large, since each piece waits its turn behind a whole fleet's output. */
const OUTPUT_PIECE_BYTES = 256 * 1024;
const MAX_INPUT_LENGTH = 16 * 1024 * 1024;
const RECALLED_RUNS = 500;

const rolling = { batch: z.optional(count), maxFailures: z.optional(count) };
const runRequest = z.intersection(
  jobSpecSchema,
  z.object({
    ...rolling,
    machineIds: z.array(text).check(z.maxLength(MAX_MACHINES + 1)),
    title: z.optional(text),
  }),
);
const savedCommand = z.intersection(jobSpecSchema, z.object({ ...rolling, name: text, selector: text }));
const changes = z.partial(
  z.object({ sudo: z.literal(true), tty: terminalSizeSchema, isForReal: z.boolean() }),
);
const outputKind = z.optional(z.enum(outputKinds));
const historyQuery = z.partial(
  z.object({
    search: text,
    state: z.enum(['running', 'succeeded', 'failed', 'cancelled']),
    before: count,
    limit: count.check(z.lte(1000)),
  }),
);
const limits = z.partial(
  z.object({ maxRuns: count, maxAgeDays: count, maxOutputMiB: count, maxTotalOutputMiB: count }),
);

/** Others' commands are left out: Up and Enter must never run something that this person did not write. */
function recall(runs: RunsApi, index: number): Step[] | null {
  const seen = new Set<string>();
  for (const { id, command, startedBy } of runs.list({ limit: RECALLED_RUNS })) {
    if (startedBy !== null || seen.has(command)) continue;
    const { steps, script, files, loginShell } = runs.get(id).request;
    // Their steps are only labels.
    if (!(script ?? files ?? loginShell) && seen.add(command).size > index) return steps;
  }
  return null;
}

function* wholeOutput(runs: RunsApi, id: string, position: number, kind: OutputKind): Iterable<Uint8Array> {
  // A running job's output would have no end.
  const end = printedBytes(runs.get(id).results[position], kind);
  for (let next = 0; next < end;) {
    const { offset, bytes } = runs.readOutput(id, position, next, undefined, kind);
    if (bytes.length === 0) return;
    yield bytes;
    next = offset + bytes.length;
  }
}

export function runHandlers({ client: { runs }, feed, sudoQuestions }: HandlerParts): Handlers<'runs'> {
  return {
    'runs.start': {
      args: z.tuple([runRequest, z.optional(z.string().check(z.maxLength(MAX_INPUT_LENGTH)))]),
      run: (request, input) =>
        runs.start(request, { input: input === undefined ? undefined : Readable.from([Buffer.from(input)]) })
          .id,
    },
    'runs.rerun': {
      args: z.tuple([text, z.enum(['all', 'failed']), z.optional(changes)]),
      run: async (id, which, given) => (await runs.rerun(id, which, { changes: given })).id,
    },
    'runs.answer': {
      args: z.tuple([
        text,
        z.array(z.object({ position: count, id: count })).check(z.maxLength(MAX_MACHINES + 1)),
        text,
      ]),
      run: (id, questions, answer) => runs.answer(id, questions, answer),
    },
    'runs.answerSudo': {
      args: z.tuple([count, z.nullable(text)]),
      run: (id, password) => sudoQuestions.answer(id, password),
    },
    'runs.show': { args: z.tuple([z.nullable(text)]), run: (id) => feed.showRun(id) },
    'runs.cancel': { args: oneText, run: (id) => runs.cancel(id) },
    'runs.abandon': { args: oneText, run: (id) => runs.abandon(id) },
    'runs.remove': { args: oneText, run: (id) => runs.remove(id) },
    'runs.list': { args: z.tuple([historyQuery]), run: (query) => runs.list(query) },
    'runs.recall': { args: z.tuple([count]), run: (index) => recall(runs, index) },
    'runs.groups': { args: oneText, run: (id) => runs.groups(id) },
    'runs.diff': {
      args: z.tuple([text, count, count]),
      run: (id, base, position) => runs.diff(id, base, position),
    },
    'runs.readOutput': {
      args: z.tuple([text, count, count, outputKind]),
      run(id, position, from, kind) {
        const { offset, bytes } = runs.readOutput(id, position, from, OUTPUT_PIECE_BYTES, kind);
        // A copy, because IPC sends a view's whole buffer, and Node's shared pool may hold a key.
        return { offset, bytes: new Uint8Array(bytes) };
      },
    },
    'runs.saveOutput': {
      args: z.tuple([text, count, outputKind]),
      run(id, position, kind = 'output') {
        const name = runs.get(id).results[position]?.machineName ?? 'output';
        return saveFile(`${name}-${id.slice(0, 8)}.log`, wholeOutput(runs, id, position, kind));
      },
    },
    'runs.export': {
      args: z.tuple([z.enum(['json', 'csv']), historyQuery]),
      run: (format, query) => saveFile(`sysadm-history.${format}`, runs.export(format, query)),
    },
    'runs.setLimits': {
      args: z.tuple([limits]),
      run(changes) {
        runs.setLimits(changes);
        feed.touch('limits');
      },
    },
  };
}

export function savedHandlers({ client: { saved } }: HandlerParts): Handlers<'saved'> {
  return {
    'saved.save': {
      args: z.tuple([savedCommand, z.nullable(text)]),
      run: (command, replacing) => saved.save(command, replacing ?? undefined),
    },
    'saved.remove': { args: oneText, run: (name) => saved.remove(name) },
    'saved.toRequest': { args: oneText, run: (name) => saved.toRequest(name) },
  };
}
