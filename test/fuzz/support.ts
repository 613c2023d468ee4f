/** Runs fuzz cases, and fails on a crash, a hang or growth. */
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect } from 'vitest';
import { Hang, withinLimit } from './hangs.js';

export { changedJson, damagedBytes, damagedText, inPieces, repeated } from './mutators.js';

export const MIB = 1024 * 1024;
/** Multiplies the number of cases. */
const SCALE = Number(process.env.SYSADM_FUZZ_SCALE ?? 1);
const SHOWN_CHARACTERS = 8000;

function show(input) {
  const text = fc.stringify(input).replace(/Buffer\.from\((\[[\d,]*\])\)/g, (_, bytes) => {
    const latin1 = Buffer.from(JSON.parse(bytes)).toString('latin1');
    return `Buffer.from(${JSON.stringify(latin1)}, 'latin1')`;
  });
  return text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}… (${text.length})` : text;
}

class Uncaught extends Error {}

/** One case. An error that it leaves uncaught in a callback or a promise fails it too. */
async function runCase(check, describe) {
  let fail;
  const uncaught = new Promise(
    (_, reject) => (fail = (cause) => reject(new Uncaught(`Uncaught: ${cause}`, { cause }))),
  );
  process.on('uncaughtExceptionMonitor', fail).on('unhandledRejection', fail);
  try {
    await withinLimit(() => {
      const result = check();
      return result instanceof Promise && Promise.race([uncaught, result]);
    }, describe);
    await Promise.race([uncaught, nextTurn()]);
  } finally {
    process.off('uncaughtExceptionMonitor', fail).off('unhandledRejection', fail);
  }
}

/** Gives `check`, which may be async, this many inputs. A failure shows the seed and the smallest input found. */
export async function fuzz(inputs, cases, check) {
  let mayShrink = true;
  const property = fc.asyncProperty(inputs, async (input) => {
    if (!mayShrink) return;
    try {
      await runCase(
        () => check(input),
        () => show(input),
      );
    } catch (error) {
      // Such a case may still be running, and what it does would be blamed on the next.
      mayShrink = !(error instanceof Hang || error instanceof Uncaught);
      throw error;
    }
  });
  const run = await fc.check(property, { numRuns: Math.ceil(cases * SCALE) });
  if (!run.failed) return;
  const place = `Case ${run.numRuns} of SYSADM_TEST_SEED=${run.seed}`;
  throw new Error(`${place} failed on: ${show(run.counterexample?.[0])}`, { cause: run.errorInstance });
}

/** For inputs by name, each so large that quadratic work on it would pass for a hang. */
export async function strain(inputs, check) {
  for (const [name, input] of Object.entries(inputs)) {
    try {
      await runCase(
        () => check(input),
        () => name,
      );
    } catch (error) {
      throw new Error(`Failed on "${name}": ${error.message}`, { cause: error });
    }
  }
}

/** What `read` gives, or undefined if it throws an error with these fields. Any other error is a crash. */
export function unlessRefused(refusal, read) {
  const excuse = (error) => {
    if (!Object.entries(refusal).every(([field, allowed]) => [allowed].flat().includes(error?.[field])))
      throw error;
  };
  try {
    const value = read();
    return value instanceof Promise ? value.catch(excuse) : value;
  } catch (error) {
    excuse(error);
  }
}

let collect;

async function usedBytes() {
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc');
  }
  await nextTurn();
  // Buffers that one collection finds are only sure to be freed by the next.
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** `flood` should send several times the limit, to something that the test still uses afterwards. */
export async function expectHeldAtMost(limitBytes, flood) {
  const before = await usedBytes();
  await runCase(flood, () => 'a flood');
  expect((await usedBytes()) - before, 'bytes held after a flood').toBeLessThanOrEqual(limitBytes);
}
