/** For a program that learns its true environment only after it has started, as an app started from Finder does. */
let pending: Promise<void> = Promise.resolve();

/** Adds these to `process.env` once they are known. The promise must not reject. */
export function expectEnvironment(variables: Promise<NodeJS.ProcessEnv>): void {
  pending = variables.then((known) => void Object.assign(process.env, known));
}

/** To be awaited before starting a program that needs the user's `PATH` or SSH agent. */
export function environmentSettled(): Promise<void> {
  return pending;
}
