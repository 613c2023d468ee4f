import { ApiError, statusText, type Status } from './errors.js';

export interface Message {
  namespace: string;
  name: string;
  id: string | number;
  args: unknown;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const MAX_NESTING = 32;

/** For what strangers send: a value costs far more memory parsed and checked than as text. */
export const MAX_REQUEST_VALUES = 100_000;

/** Counts brackets and commas before parsing, so that a monstrous message costs no more than reading it. */
function checkShape(text: string, maxValues: number): void {
  let [depth, values] = [0, 0];
  let inString = false;
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (inString) {
      if (character === '\\') index++;
      else if (character === '"') inString = false;
    } else if (character === '"') inString = true;
    else if (character === '}' || character === ']') depth--;
    else if (character === '{' || character === '[' || character === ',') {
      if (++values > maxValues) throw new ApiError(413, `The JSON holds more than ${maxValues} values.`);
      if (character !== ',' && ++depth > MAX_NESTING)
        throw new ApiError(400, `The JSON nests deeper than ${MAX_NESTING} levels.`);
    }
  }
}

/** Its errors never quote the text, which may hold a password. */
export function parseJson(text: string, maxValues: number = Infinity): unknown {
  checkShape(text, maxValues);
  try {
    return JSON.parse(text);
  } catch {
    throw new ApiError(400, 'The message is not valid JSON.');
  }
}

export function toMessage(value: unknown): Message {
  if (!isRecord(value)) throw new ApiError(400, 'A message must be a JSON object.');
  const { namespace, name, id, args } = value;
  if (typeof namespace !== 'string' || typeof name !== 'string') {
    throw new ApiError(400, 'A message needs "namespace" and "name", both strings.');
  }
  return { namespace, name, id: typeof id === 'string' || typeof id === 'number' ? id : '', args };
}

export function parseMessage(text: string): Message {
  return toMessage(parseJson(text));
}

type Addressed = Pick<Message, 'namespace' | 'id'>;

export function responseTo(request: Addressed, args: unknown): Message {
  return { namespace: request.namespace, name: 'response', id: request.id, args };
}

export function errorArgs(error: ApiError): { code: number; message: string; detail: string } {
  return {
    code: error.status,
    message: statusText[error.status as Status] ?? 'Error',
    detail: error.message,
  };
}

export function errorTo(request: Addressed, error: ApiError): Message {
  return { namespace: request.namespace, name: 'error', id: request.id, args: errorArgs(error) };
}

export function eventMessage(topic: string, args: unknown): Message {
  return { namespace: 'events', name: topic, id: '', args };
}

/** Reads an error in the guide's form, the original server's (string code) or its bridge's (a bare word). */
export function readError(args: unknown): ApiError {
  if (!isRecord(args)) return new ApiError(args === 'unauthorized' ? 401 : 500, String(args).slice(0, 200));
  const text = [args.detail, args.message].find((value) => typeof value === 'string');
  const status = typeof args.code === 'string' || typeof args.code === 'number' ? Number(args.code) : 0;
  return new ApiError(status || 500, (text ?? 'The request was refused.').slice(0, 1000));
}

/** Reads an event in either envelope, or gives undefined for any other message. */
export function readEvent(message: Message): { topic: string; args: unknown } | undefined {
  if (message.namespace !== 'events' || message.name === 'response' || message.name === 'error') return;
  if (message.name === 'event' && isRecord(message.args) && typeof message.args.name === 'string') {
    return { topic: message.args.name, args: message.args.args };
  }
  return { topic: message.name, args: message.args };
}
