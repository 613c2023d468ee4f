/** xterm.js obeys these codes one line, tab stop or character at a time, so a count of billions would freeze it. */
const REPEATING_CODES = {
  S: 'rows',
  T: 'rows',
  L: 'rows',
  M: 'rows',
  I: 'cols',
  Z: 'cols',
  b: 'cols',
} as const;

/** Its public handlers get only a copy of the parameters. */
interface WithCore {
  _core: {
    registerCsiHandler(id: { final: string }, handle: (given: { params: Int32Array }) => boolean): unknown;
  };
}

/** Cuts each such count down to the size of the screen. */
export function limitCounts(terminal: { rows: number; cols: number }): void {
  for (const [final, side] of Object.entries(REPEATING_CODES))
    (terminal as unknown as WithCore)._core.registerCsiHandler({ final }, ({ params }) => {
      params[0] = Math.min(params[0] ?? 0, terminal[side]);
      return false;
    });
}
