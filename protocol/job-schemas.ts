import * as z from 'zod/mini';
import { finalJobStates, jobLimits, type JobSpec, type JobStatus, type JournalPosition } from './jobs.js';

// A NUL cannot be passed to a program.
const text = z.string().check(z.refine((value) => !value.includes('\0'), 'must not hold a NUL character'));
const filledText = text.check(z.minLength(1, 'must not be empty'));
export const count = z.int().check(z.nonnegative());

export const jobIdSchema = z.string().check(z.minLength(1), z.maxLength(jobLimits.idLength));

/** Fails once for the whole list, where `z.array` would describe each bad item. */
export const textList = z.custom<string[]>(
  (list) => Array.isArray(list) && list.every((item) => typeof item === 'string'),
);

const stepSchema = z.union(
  [
    z.strictObject({
      argv: textList.check(
        z.refine((argv) => Boolean(argv[0]), 'must name a program'),
        z.refine((argv) => !argv.join().includes('\0'), 'must not hold a NUL character'),
      ),
    }),
    z.strictObject({ shell: filledText }),
  ],
  'must be {"argv": [program, …]} or {"shell": line}, with no NUL characters',
);

const on = z.optional(z.literal(true));

export const terminalSizeSchema = z.object({
  cols: z.int().check(z.gte(2), z.lte(jobLimits.terminalCols)),
  rows: z.int().check(z.gte(1), z.lte(jobLimits.terminalRows)),
});

const fileOrderSchema = z.object({
  direction: z.enum(['put', 'get']),
  path: filledText.check(z.maxLength(4096)),
  mode: z.optional(count.check(z.lte(0o7777))),
  isDryRun: on,
});

/** Add at the end: a server knows a job again by a digest of its fields in this order. */
const specShape = {
  steps: z.pipe(
    z
      .array(z.unknown())
      .check(
        z.minLength(1, 'must hold a command'),
        z.maxLength(jobLimits.steps, `may hold at most ${jobLimits.steps} commands`),
      ),
    z.array(stepSchema),
  ),
  cwd: z.optional(filledText),
  env: z.optional(z.record(z.string().check(z.regex(/^[^=\0]+$/)), text, 'must map names to text')),
  timeoutMs: z.optional(
    z.int().check(z.positive('must be above zero'), z.lte(jobLimits.timeoutMs, 'may be at most 30 days')),
  ),
  okExitCodes: z.optional(z.array(count).check(z.maxLength(jobLimits.okExitCodes))),
  sudo: on,
  tty: z.optional(terminalSizeSchema),
  loginShell: on,
  stdin: on,
  splitStderr: on,
  script: z.optional(filledText),
  files: z.optional(fileOrderSchema),
} satisfies Record<keyof JobSpec, z.ZodMiniType>;

/** Only the job's own fields. */
export function jobSpecOf(holder: JobSpec): JobSpec {
  const fields = Object.keys(specShape) as (keyof JobSpec)[];
  return { steps: holder.steps, ...Object.fromEntries(fields.map((field) => [field, holder[field]])) };
}

function fitsLimit(holder: unknown): boolean {
  return new TextEncoder().encode(JSON.stringify(jobSpecOf(holder as JobSpec))).length <= jobLimits.specBytes;
}

function whyAtOdds(holder: unknown): string | undefined {
  const { steps, tty, loginShell, stdin, splitStderr, script, files } = holder as JobSpec;
  if (tty && (stdin || splitStderr))
    return 'a terminal has one stream each way, so it takes neither other input nor a separate standard error';
  if (loginShell && (!tty || script)) return 'a login shell needs a terminal, and takes no script';
  if (files && (tty ?? stdin ?? splitStderr ?? script))
    return 'a transfer takes no terminal, input or script';
  if ((script ?? loginShell ?? files) && (steps.length > 1 || steps.some((step) => 'shell' in step)))
    return 'a script, a login shell or a transfer has one step, with a name and any arguments';
}

/** A job, beside these other fields. */
export function jobSpecWith<Shape extends Record<string, z.ZodMiniType>>(
  shape: Shape,
): z.ZodMiniObject<Shape & typeof specShape> {
  return z.object({ ...shape, ...specShape }).check(
    z.refine(fitsLimit, `a job may be at most ${jobLimits.specBytes / 1024} KiB`),
    z.refine((holder) => !whyAtOdds(holder), { error: ({ input }) => whyAtOdds(input) }),
  ) as z.ZodMiniObject<Shape & typeof specShape>;
}

export const jobSpecSchema: z.ZodMiniType<JobSpec> = jobSpecWith({});

export const jobStatusSchema: z.ZodMiniType<JobStatus> = z.object({
  number: count,
  id: z.string(),
  seq: count,
  state: z.enum(['pending', 'running', ...finalJobStates]),
  user: z.string(),
  steps: z.array(z.union([z.object({ argv: z.array(z.string()) }), z.object({ shell: z.string() })])),
  stepResults: z.array(
    z.object({
      exitCode: z.nullable(z.int()),
      signal: z.nullable(z.string()),
      startedAt: z.number(),
      durationMs: z.nullable(z.number()),
      outputStart: count,
      outputEnd: z.nullable(count),
    }),
  ),
  exitCode: z.nullable(z.int()),
  reason: z.nullable(z.string()),
  submittedAt: z.number(),
  startedAt: z.nullable(z.number()),
  finishedAt: z.nullable(z.number()),
  isEndUnseen: z.optional(z.boolean()),
  outputBytes: count,
  errorBytes: z.optional(count),
  question: z.optional(
    z.nullable(
      z.object({
        id: count,
        kind: z.enum(['sudo', 'line', 'secret', 'screen']),
        text: z.string(),
        isAgain: on,
      }),
    ),
  ),
  options: z.optional(
    z.object({
      sudo: on,
      tty: z.optional(terminalSizeSchema),
      loginShell: on,
      stdin: on,
      splitStderr: on,
      isScript: on,
      files: z.optional(fileOrderSchema),
    }),
  ),
});

export const journalPositionSchema: z.ZodMiniType<JournalPosition> = z.object({
  journal: z.string(),
  seq: count,
  forgotten: count,
});
