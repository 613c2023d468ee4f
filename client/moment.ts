/** A point in time by both clocks: the steady one may stand still during sleep, and the wall clock may be set back. */
export interface Moment {
  steady: number;
  wall: number;
}

export function now(): Moment {
  return { steady: performance.now(), wall: Date.now() };
}

/** The most that can have passed. For deciding not to do something late, never for a duration that is shown. */
export function atMostSince({ steady, wall }: Moment): number {
  return Math.max(performance.now() - steady, Date.now() - wall);
}
