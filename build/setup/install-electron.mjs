// Runs the installer of Electron's package, which is named as the argument. By itself that says "fetch failed"
// whatever the cause, and waits five minutes on a proxy that does not answer.
import { createRequire } from 'node:module';

const ANSWER_PATIENCE_MS = 20_000;

/**
 * @param {unknown} error
 * @returns {string}
 */
function innermostMessage(error) {
  if (error instanceof AggregateError) return innermostMessage(error.errors[0]);
  if (!(error instanceof Error)) return String(error);
  return error.cause ? innermostMessage(error.cause) : error.message;
}

const plainFetch = globalThis.fetch;
/** @type {typeof plainFetch} */
const tellingFetch = async (url, options) => {
  const waiting = new AbortController();
  const timer = setTimeout(() => waiting.abort(new Error('no answer in 20 s')), ANSWER_PATIENCE_MS);
  try {
    return await plainFetch(url, { ...options, signal: waiting.signal });
  } catch (error) {
    throw new Error(`Cannot reach ${new URL(String(url)).host}: ${innermostMessage(error)}`);
  } finally {
    clearTimeout(timer);
  }
};

Object.assign(globalThis, { fetch: tellingFetch });
createRequire(import.meta.url)(process.argv[2] ?? '');
