/** A job as it is being typed, and how it becomes a request. */
import type { Machine, RunRequest } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { DEFAULT_TERMINAL, formatStep, jobLimits, type Step } from '../../protocol/jobs.js';
import { parseTypedCommand, quoteForShell, type TypedCommand } from '../../protocol/shell-words.js';
import { formatWindowsArgv, splitWindowsLine } from '../../protocol/windows-words.js';

export interface StepDraft {
  text: string;
  /** Null until the person sets the switch: till then the text decides. */
  shell: boolean | null;
}

/** As typed; empty means not set. */
export interface OptionsDraft {
  batch: string;
  maxFailures: string;
  timeoutSeconds: string;
  okExitCodes: string;
  cwd: string;
  sudo: boolean;
  tty: boolean;
  splitStderr: boolean;
  input: string;
  /** These two count when the command is a script. */
  scriptName: string;
  scriptArguments: string;
}

export type Job = Pick<
  RunRequest,
  | 'steps'
  | 'batch'
  | 'maxFailures'
  | 'timeoutMs'
  | 'okExitCodes'
  | 'cwd'
  | 'sudo'
  | 'tty'
  | 'splitStderr'
  | 'script'
>;

export const blankStep: StepDraft = { text: '', shell: null };

/** How the machines that are to run a line split and quote it. */
export type WordRules = 'posix' | 'windows' | 'both';

export function wordRulesOf(machines: readonly Pick<Machine, 'isWindows'>[]): WordRules {
  if (!machines.some(({ isWindows }) => isWindows)) return 'posix';
  return machines.every(({ isWindows }) => isWindows) ? 'windows' : 'both';
}

/** A machine may be Windows before it is known to be, as for a saved command whose tag has no machine yet. */
export function shellFeatureOf(text: string): TypedCommand['shellFeature'] | 'drive' {
  return parseTypedCommand(text).shellFeature ?? (/(^|[\s"=:])[a-z]:\\/i.test(text) ? 'drive' : null);
}

/** With Windows among them, the line goes as it was typed, and each machine's shell reads it in its own way. */
export function usesShell({ text, shell }: StepDraft, rules: WordRules): boolean {
  return shell ?? (rules !== 'posix' || shellFeatureOf(text) !== null);
}

export function toStepDraft(step: Step, rules: WordRules): StepDraft {
  const text = rules === 'windows' && 'argv' in step ? formatWindowsArgv(step.argv) : formatStep(step);
  const isShell = 'shell' in step;
  return { text, shell: usesShell({ text, shell: null }, rules) === isShell ? null : isShell };
}

export function isScript(drafts: StepDraft[]): boolean {
  return /^\ufeff?#!/.test(drafts[0]?.text ?? '');
}

/** One with no "#!" line is run by sh, and here needs that line to be known for a script. */
export function scriptDraft(script: string): StepDraft[] {
  const draft = [{ text: script, shell: null }];
  return isScript(draft) ? draft : [{ text: `#!/bin/sh\n${script}`, shell: null }];
}

export function toDraft(job: Job, rules: WordRules): { steps: StepDraft[]; options: OptionsDraft } {
  return {
    steps: job.script ? scriptDraft(job.script) : job.steps.map((step) => toStepDraft(step, rules)),
    options: toOptionsDraft(job),
  };
}

export function toOptionsDraft({
  batch,
  maxFailures,
  timeoutMs,
  okExitCodes,
  cwd,
  steps: [step] = [],
  ...job
}: Partial<Job>): OptionsDraft {
  const [scriptName = '', ...words] = job.script && step && 'argv' in step ? step.argv : [];
  return {
    batch: String(batch ?? ''),
    maxFailures: String(maxFailures ?? ''),
    timeoutSeconds: timeoutMs ? String(timeoutMs / 1000) : '',
    okExitCodes: okExitCodes?.join(', ') ?? '',
    cwd: cwd ?? '',
    sudo: job.sudo === true,
    tty: job.tty !== undefined,
    splitStderr: job.splitStderr === true,
    input: '',
    scriptName,
    scriptArguments: words.map(quoteForShell).join(' '),
  };
}

function refuse(problem: string): never {
  throw new SysadmError('invalid', problem);
}

function toStep(draft: StepDraft, rules: WordRules): Step {
  if (usesShell(draft, rules)) return { shell: draft.text };
  if (rules === 'windows') return { argv: splitWindowsLine(draft.text) };
  const { argv, problem } = parseTypedCommand(draft.text);
  if (problem) refuse(problem);
  if (rules === 'both' && argv.join('\0') !== splitWindowsLine(draft.text).join('\0'))
    refuse(
      'Windows would split this line in another way than the other machines. Turn Shell on, or run it on them apart.',
    );
  return { argv };
}

function toScript(
  [first, second]: StepDraft[],
  { scriptName, scriptArguments }: OptionsDraft,
): Pick<Job, 'steps' | 'script'> {
  if (second) refuse('A script is a job by itself. Remove the other steps.');
  const { argv, problem } = parseTypedCommand(`script ${scriptArguments}`);
  return {
    steps: [{ argv: argv.with(0, scriptName || 'script') }],
    script: problem ? refuse(problem) : first?.text,
  };
}

function toCount(text: string, name: string): number | undefined {
  if (!text.trim()) return undefined;
  return /^\s*0*[1-9]\d{0,8}\s*$/.test(text)
    ? Number(text)
    : refuse(`"${name}" must be a whole number, 1 or more.`);
}

function toTimeout(seconds: string): number | undefined {
  if (!seconds.trim()) return undefined;
  const timeoutMs = Math.round(Number(seconds) * 1000);
  if (timeoutMs > 0 && timeoutMs <= jobLimits.timeoutMs) return timeoutMs;
  return refuse('The time limit must be a number of seconds, above zero and up to 30 days.');
}

function toExitCodes(text: string): number[] | undefined {
  const codes = text.split(/[\s,]+/).filter(Boolean);
  if (codes.some((code) => !/^\d{1,10}$/.test(code)))
    refuse('Accepted exit codes are whole numbers, such as 1, 100.');
  return codes.length > 0 ? codes.map(Number) : undefined;
}

/** Throws a `SysadmError` that says what to mend. Empty steps are left out. */
export function toJob(drafts: StepDraft[], options: OptionsDraft, rules: WordRules): Job {
  const filled = drafts.filter(({ text }) => text.trim());
  if (filled.length === 0) refuse('Type a command.');
  if (options.tty && (options.input || options.splitStderr))
    refuse('In a terminal you type the input, and errors cannot be kept apart. Turn one of them off.');
  return {
    ...(isScript(filled)
      ? toScript(filled, options)
      : { steps: filled.map((draft) => toStep(draft, rules)) }),
    sudo: options.sudo || undefined,
    tty: options.tty ? DEFAULT_TERMINAL : undefined,
    splitStderr: options.splitStderr || undefined,
    batch: toCount(options.batch, 'Machines at a time'),
    maxFailures: toCount(options.maxFailures, 'Stop after failures'),
    timeoutMs: toTimeout(options.timeoutSeconds),
    okExitCodes: toExitCodes(options.okExitCodes),
    cwd: options.cwd.trim() || undefined,
  };
}
