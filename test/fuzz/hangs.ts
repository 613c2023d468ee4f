/** Vitest's time limit is a timer, which an endless loop never lets fire. */
import { createContext, Script } from 'node:vm';
import { Worker } from 'node:worker_threads';

/** A case takes milliseconds, so no slow machine comes near this. */
const LIMIT_MS = 30_000;

export class Hang extends Error {
  constructor(input) {
    super(`No end within ${LIMIT_MS / 1000} s on: ${input}`);
  }
}

const [context, call] = [createContext({}), new Script('work()')];

/** After its first `await`, a loop is out of the reach of `node:vm`, and only ending the process stops it. */
const WATCHDOG = `
  let timer;
  require('node:worker_threads').parentPort.on('message', (lastWords) => {
    clearTimeout(timer);
    if (lastWords) timer = setTimeout(() => {
      require('node:fs').writeSync(2, lastWords);
      process.kill(process.pid, 'SIGKILL');
    }, ${1.5 * LIMIT_MS});
  });`;
let watchdog;

async function watch(promise, input) {
  (watchdog ??= new Worker(WATCHDOG, { eval: true, execArgv: [] })).unref();
  watchdog.postMessage(`\nA fuzz case blocks the event loop on: ${input}\n`);
  let timer;
  try {
    await Promise.race([
      promise,
      new Promise((_, reject) => (timer = setTimeout(() => reject(new Hang(input)), LIMIT_MS))),
    ]);
  } finally {
    clearTimeout(timer);
    watchdog.postMessage('');
  }
}

/** Rejects, with what `describe` gives, if `work` loops or its promise never settles. */
export async function withinLimit(work, describe) {
  let result;
  try {
    result = call.runInContext(Object.assign(context, { work }), { timeout: LIMIT_MS, displayErrors: false });
  } catch (error) {
    throw error?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? new Hang(describe()) : error;
  } finally {
    context.work = undefined;
  }
  if (result instanceof Promise) await watch(result, describe());
}
