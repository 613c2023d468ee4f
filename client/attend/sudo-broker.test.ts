import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { offerOnce, SudoBroker } from './sudo-broker.js';

/** Machines that want these passwords ask in any order. Gives what each was sent, and how it ended. */
async function play(wanted, ask, scheduler, losses = 0) {
  const broker = new SudoBroker({ ask, isShared: () => true });
  const [sent, ends] = [[], []];
  function put(index, isAgain) {
    const stands = new AbortController();
    async function send(text, isTrial) {
      await scheduler.schedule(Promise.resolve());
      stands.abort();
      if (losses-- > 0) {
        put(index, isAgain);
        throw new Error('The link was lost.');
      }
      const isRight = text === wanted[index];
      if (text !== null) sent.push({ text, isRight, isTrial });
      if (isRight || text === null) ends[index] = isRight;
      else put(index, true);
      return { isProven: isTrial && isRight, isTaken: !isTrial || isRight };
    }
    broker.take({
      machineName: `m${index}`,
      question: { id: 1, kind: 'sudo', text: '', isAgain },
      signal: stands.signal,
      send,
    });
  }
  for (const index of wanted.keys()) void scheduler.schedule(Promise.resolve()).then(() => put(index));
  do {
    await scheduler.waitIdle();
    await nextTurn();
  } while (scheduler.count() > 0);
  return { sent, ends };
}

const fleet = fc.array(fc.constantFrom('usual', 'usual', 'odd'), { minLength: 1 });

test('a slip reaches one machine only, and every machine gets an answer', () =>
  fc.assert(
    fc.asyncProperty(fleet, fc.array(fc.boolean()), fc.scheduler(), async (wanted, slips, scheduler) => {
      let asked = 0;
      const person = async ({ machineName }) =>
        slips[asked++] ? `slip ${asked}` : wanted[machineName.slice(1)];
      const { sent, ends } = await play(wanted, person, scheduler);
      const sentSlips = sent.map(({ text }) => text).filter((text) => text.startsWith('slip'));
      expect([ends, sentSlips.length]).toEqual([wanted.map(() => true), new Set(sentSlips).size]);
      if (new Set(wanted).size === 1) expect(asked).toBe(sentSlips.length + 1);
    }),
  ));

test('a password given beforehand outlasts a lost link, and a wrong one is tried once', () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 6 }),
      fc.boolean(),
      fc.scheduler(),
      async (count, isRight, scheduler) => {
        const wanted = Array(count).fill('usual');
        const { sent, ends } = await play(wanted, offerOnce(isRight ? 'usual' : 'slip'), scheduler, 1);
        expect([ends, sent.length]).toEqual([wanted.map(() => isRight), isRight ? count : 1]);
      },
    ),
  ));
