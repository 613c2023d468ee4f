/** Checks of parsed JSON for where a schema costs too much: every line at a server's start, and the job host's memory. */
import { isRecord, MAX_NESTING } from './messages.js';

export type Check = (value: unknown) => boolean;
/** A check for every field, so that a new one cannot be forgotten. */
export type Shape<Value> = Record<keyof Value, Check>;

export const isText: Check = (value) => typeof value === 'string';
export const isBoolean: Check = (value) => typeof value === 'boolean';
export const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;

export function oneOf(...allowed: unknown[]): Check {
  return (value) => allowed.includes(value);
}

export function within(least: number, most: number): Check {
  return (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
}

export function optional(check: Check): Check {
  return (value) => value === undefined || check(value);
}

export function nullable(check: Check): Check {
  return (value) => value === null || check(value);
}

export function listOf(check: Check): Check {
  return (value) => Array.isArray(value) && value.every((item) => check(item));
}

/** Other fields pass, since a later release may add some. */
export function withFields(shape: Record<string, Check>): Check {
  const fields = Object.entries(shape).map(([name, check]) => ({ name, check }));
  return (value) => {
    if (!isRecord(value)) return false;
    for (const { name, check } of fields) if (!check(value[name])) return false;
    return true;
  };
}

/** `JSON.parse` takes any depth, but `JSON.stringify` runs out of stack. */
export function isShallow(value: unknown, levels: number = MAX_NESTING): boolean {
  if (typeof value !== 'object' || value === null) return true;
  if (levels === 0) return false;
  if (Array.isArray(value)) return value.every((item) => isShallow(item, levels - 1));
  for (const name in value)
    if (!isShallow((value as Record<string, unknown>)[name], levels - 1)) return false;
  return true;
}
