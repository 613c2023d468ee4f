export interface Row {
  work: string;
  ours: string;
  peer: string;
  target?: string;
  met?: boolean;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((left, right) => left - right);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** Medians. The contenders take turns, so that a change in the machine's mood hits all alike. The first round only warms up. */
export async function inTurns<Name extends string>(
  rounds: number,
  contenders: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
  const samples = Object.entries<() => Promise<number>>(contenders).map(([name, measure]) => ({
    name,
    measure,
    values: [] as number[],
  }));
  for (let round = 0; round <= rounds; round++)
    for (const { measure, values } of samples) values.push(await measure());
  return Object.fromEntries(samples.map(({ name, values }) => [name, median(values.slice(1))])) as Record<
    Name,
    number
  >;
}

/** One task after another, as the median time of one; or several at a time, as tasks a second. */
export async function drive(count: number, atOnce: number, task: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  let started = 0;
  const lane = async (): Promise<void> => {
    while (started++ < count) times.push(await timed(task));
  };
  const totalMs = await timed(() => Promise.all(Array.from({ length: atOnce }, lane)));
  return atOnce === 1 ? median(times) : (1000 * count) / totalMs;
}

export const ms = (value: number): string => `${value.toFixed(value < 100 ? 1 : 0)} ms`;
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 0)}×`;
export const whole = (value: number): string => Math.round(value).toLocaleString('en');
