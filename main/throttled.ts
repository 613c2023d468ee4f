/** Gives a function that asks for `work`: soon after a quiet spell, and otherwise once in `intervalMs`. */
export function throttled(work: () => void, intervalMs: number): () => void {
  let timer: NodeJS.Timeout | undefined;
  let lastAt = -Infinity;
  function run(): void {
    [timer, lastAt] = [undefined, performance.now()];
    try {
      work();
    } catch (error) {
      // Thrown from a timer, it would raise Electron's error box, which stops the app until someone answers.
      console.error(error);
    }
  }
  return () => void (timer ??= setTimeout(run, Math.max(0, lastAt + intervalMs - performance.now())));
}
