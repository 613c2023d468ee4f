/** Server and host may be of different releases, and a testament lies on disk, so neither takes the other on trust. */
import { isJobNumber, isJobSpec, progressShape } from '../../protocol/job-shapes.js';
import { finalJobStates } from '../../protocol/jobs.js';
import {
  isBoolean,
  isCount,
  isShallow,
  isText,
  listOf,
  nullable,
  oneOf,
  optional,
  withFields,
  within,
  type Check,
  type Shape,
} from '../../protocol/shapes.js';
import type { Account } from '../platform/types.js';
import type { Order, Progress, Report } from './messages.js';

export const isProgress = withFields(progressShape satisfies Shape<Progress>);

/** As much as an output frame can carry. */
const isOffset = within(0, 2 ** 48 - 1);

const isAccount = withFields({
  name: isText,
  uid: isCount,
  gid: isCount,
  home: isText,
  shell: isText,
} satisfies Shape<Account>);

/** A type that is not listed passes, and is then ignored. */
function byType<Type extends string>(
  shapes: Record<Type, Record<string, Check>>,
): (message: { type: Type }) => boolean {
  const checks = new Map(
    Object.entries<Record<string, Check>>(shapes).map(([type, shape]) => [type, withFields(shape)]),
  );
  return (message) => isShallow(message) && (checks.get(message.type)?.(message) ?? true);
}

export const isOrder = byType<Order['type']>({
  hello: {},
  run: { number: isJobNumber, spec: isJobSpec, runAs: optional(isAccount) },
  stop: { number: isJobNumber, state: oneOf(...finalJobStates), reason: isText },
  answer: { number: isJobNumber, ticket: isCount, question: isCount, text: nullable(isText) },
  room: { places: isCount },
  forget: { numbers: listOf(isJobNumber) },
  dismiss: {},
});

export const isReport = byType<Report['type']>({
  hello: { version: isCount },
  progress: { job: isProgress },
  printed: { number: isCount, start: isOffset, end: isOffset },
  held: { number: isCount, offset: isOffset },
  answered: { ticket: isCount, isTaken: isBoolean, isProven: isBoolean },
  leaving: {},
  warning: { text: isText },
});

/** It is laid over the job's status, where a field such as `user` must stay as it is. */
export function onlyProgress(job: Progress): Progress {
  return Object.fromEntries(
    Object.entries(job).filter(([field]) => Object.hasOwn(progressShape, field)),
  ) as Progress;
}
