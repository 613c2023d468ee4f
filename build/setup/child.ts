import { spawn, type SpawnOptions } from 'node:child_process';
import { constants } from 'node:os';

/** Runs a program on this terminal and gives its exit code, as a shell would report it. */
export function runAttached(program: string, args: string[], options: SpawnOptions = {}): Promise<number> {
  const child = spawn(program, args, { stdio: 'inherit', ...options });
  const forward = (signal: NodeJS.Signals): void => void child.kill(signal);
  // A terminal sends Ctrl-C to the child as well, and a second one would mean "do not wait".
  const interrupt = process.stdin.isTTY ? (): void => {} : forward;
  process.on('SIGTERM', forward).on('SIGINT', interrupt);
  return new Promise<number>((resolve, reject) => {
    child.on('error', reject);
    child.on('exit', (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  }).finally(() => process.off('SIGTERM', forward).off('SIGINT', interrupt));
}
