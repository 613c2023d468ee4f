import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { SYSTEM_PATH } from './platform/system-tool.js';

/** Starts a helper in the server's own bundle, with a clean environment and its order on stdin. */
export function startHelper(
  program: string,
  name: string,
  order: unknown,
  options: SpawnOptions,
): ChildProcess {
  const env = {
    PATH: SYSTEM_PATH,
    ELECTRON_RUN_AS_NODE: '1',
    ...(process.env.NODE_PATH && { NODE_PATH: process.env.NODE_PATH }),
  };
  const child = spawn(process.execPath, [program, name], { cwd: '/', env, ...options });
  child.stdin?.on('error', () => {}).end(JSON.stringify(order));
  return child;
}
