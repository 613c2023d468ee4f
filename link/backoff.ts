const FIRST_RETRY_MS = 200;
export const MAX_RETRY_MS = 30_000;

/** The wait before retry number `attempt`, from 0. Jitter spreads out the clients of a restarted server. */
export function retryDelay(attempt: number, random: () => number = Math.random): number {
  const ceiling = Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** attempt);
  return Math.round(ceiling * (0.5 + random() / 2));
}
