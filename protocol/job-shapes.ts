/** Quick checks of a job. A status that passes these passes a client's `jobStatusSchema` too. */
import {
  finalJobStates,
  jobLimits,
  type FileOrder,
  type JobSpec,
  type JobStatus,
  type Question,
  type StepResult,
} from './jobs.js';
import { isRecord } from './messages.js';
import { ERRORS_BASE } from './output-kinds.js';
import {
  isBoolean,
  isCount,
  isText,
  listOf,
  nullable,
  oneOf,
  optional,
  withFields,
  within,
  type Check,
  type Shape,
} from './shapes.js';

/** Or a sequence number, from which the next job gets its own. */
export const isJobNumber = within(0, ERRORS_BASE - 1);
/** Well within what a `Date` holds. */
const isTime = within(-(2 ** 52), 2 ** 52);
const isOn = oneOf(true, undefined);
const isWords = listOf(isText);

const isSteps = listOf(
  (step) =>
    isRecord(step) && ('shell' in step ? isText(step.shell) && !('argv' in step) : isWords(step.argv)),
);

const isStepResult = withFields({
  exitCode: nullable(Number.isSafeInteger),
  signal: nullable(isText),
  startedAt: isTime,
  durationMs: nullable(Number.isFinite),
  outputStart: isCount,
  outputEnd: nullable(isCount),
} satisfies Shape<StepResult>);

const isQuestion = withFields({
  id: isCount,
  kind: oneOf('sudo', 'line', 'secret', 'screen'),
  text: isText,
  isAgain: isOn,
} satisfies Shape<Question>);

const isFileOrder = withFields({
  direction: oneOf('put', 'get'),
  path: (path) => typeof path === 'string' && /^[^\0]{1,4096}$/u.test(path),
  mode: optional(within(0, 0o7777)),
  isDryRun: isOn,
} satisfies Shape<FileOrder>);

const optionsShape = {
  sudo: isOn,
  tty: optional(
    withFields({ cols: within(2, jobLimits.terminalCols), rows: within(1, jobLimits.terminalRows) }),
  ),
  loginShell: isOn,
  stdin: isOn,
  splitStderr: isOn,
  files: optional(isFileOrder),
};

export const isJobSpec: Check = withFields({
  ...optionsShape,
  steps: isSteps,
  cwd: optional(isText),
  env: optional((env) => isRecord(env) && isWords(Object.values(env))),
  timeoutMs: optional(isCount),
  okExitCodes: optional(listOf(isCount)),
  script: optional(isText),
} satisfies Shape<JobSpec>);

/** What changes as a job runs. */
export const progressShape = {
  number: isJobNumber,
  state: oneOf('pending', 'running', ...finalJobStates),
  stepResults: listOf(isStepResult),
  exitCode: nullable(Number.isSafeInteger),
  reason: nullable(isText),
  startedAt: nullable(isTime),
  finishedAt: nullable(isTime),
  outputBytes: isCount,
  errorBytes: optional(isCount),
  question: optional(nullable(isQuestion)),
};

export const statusShape: Shape<JobStatus> = {
  ...progressShape,
  id: isText,
  seq: isJobNumber,
  user: isText,
  steps: isSteps,
  submittedAt: isTime,
  isEndUnseen: optional(isBoolean),
  options: optional(withFields({ ...optionsShape, isScript: isOn })),
};
