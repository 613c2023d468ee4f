import type * as z from 'zod/mini';

/** Checks a value, and on failure throws what `fail` makes of a sentence that names the field. */
export function validate<T>(schema: z.ZodMiniType<T>, value: unknown, fail: (problem: string) => Error): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const issue = result.error.issues[0];
  const field = issue?.path.map(String).join('.').slice(0, 200);
  let problem = issue?.message ?? 'Invalid input';
  // zod/mini carries no wording of its own.
  if (issue && problem === 'Invalid input') {
    if (issue.code === 'invalid_type') problem = `must be of type ${issue.expected}`;
    else if (issue.code === 'too_big') problem = `is over the limit of ${issue.maximum}`;
    else if (issue.code === 'too_small') problem = `is under the minimum of ${issue.minimum}`;
    else if (issue.code === 'invalid_value')
      problem = `must be one of ${issue.values.map(String).join(', ')}`;
    else problem = 'is not valid';
  }
  if (!field && problem.startsWith('"')) throw fail(`${problem}.`);
  throw fail(field ? `"${field}" ${problem}.` : `Not accepted: ${problem}.`);
}
