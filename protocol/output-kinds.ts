/** A job's output, and its standard error where that is kept apart. */
export const outputKinds = ['output', 'errors'] as const;
export type OutputKind = (typeof outputKinds)[number];

export const ERRORS_BASE = 2 ** 47;

/** The number under which it travels and is stored. For the output, that is the job's own. */
export function outputKey(number: number, kind: OutputKind): number {
  return kind === 'errors' ? number + ERRORS_BASE : number;
}

export function outputKeys(number: number): number[] {
  return outputKinds.map((kind) => outputKey(number, kind));
}

export function jobOfKey(key: number): number {
  return key % ERRORS_BASE;
}

export function kindOfKey(key: number): OutputKind {
  return key < ERRORS_BASE ? 'output' : 'errors';
}

/** Where a status or a result has its size. */
export const sizeFields = { output: 'outputBytes', errors: 'errorBytes' } as const;

export function printedBytes(
  job: { outputBytes: number; errorBytes?: number } | undefined,
  kind: OutputKind,
): number {
  return job?.[sizeFields[kind]] ?? 0;
}
