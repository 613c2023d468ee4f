import type * as z from 'zod/mini';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { validate } from '../../protocol/validate.js';
import { at, failAt } from './listing.js';

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const [, cause = errorMessage(error), position] =
      /^(.*?)(?: in JSON)? at position (\d+)/.exec(errorMessage(error)) ?? [];
    const isCutShort = cause.includes('end of JSON');
    const line = text.slice(0, isCutShort ? undefined : Number(position)).split('\n').length;
    // V8 quotes the text nearby, which may be a password.
    const reason = cause.replace(/, (\.\.\.)?".*/s, '');
    failAt(position || isCutShort ? `Line ${line}` : 'The file', `This is not valid JSON. ${reason}.`);
  }
}

export function checked<T>(place: string, schema: z.ZodMiniType<T>, value: unknown): T {
  return at(place, () => validate(schema, value, (problem) => new SysadmError('invalid', problem)));
}
