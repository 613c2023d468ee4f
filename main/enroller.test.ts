import { expect, test } from 'vitest';
import { Enroller } from './enroller.js';

function enrollerWith(enroll) {
  const titles = [];
  const enroller = new Enroller({ enrollment: { enroll } }, ({ title }) => titles.push(title));
  const start = (...names) =>
    enroller.start({ action: 'install', requests: names.map((name) => ({ name })) });
  return { enroller, titles, start, ended: () => expect.poll(() => enroller.state.isRunning).toBe(false) };
}

test('an answer to a question that was withdrawn does not go to the next machine', async () => {
  const [first, answers] = [new AbortController(), []];
  const { enroller, start, ended } = enrollerWith(async (_requests, { ask }) => {
    answers.push(await ask({ name: 'a', kind: 'secret', text: 'Password:' }, first.signal));
    answers.push(await ask({ name: 'b', kind: 'secret', text: 'Password:' }, new AbortController().signal));
  });
  start('a', 'b');
  const { id } = enroller.state.question;
  first.abort();
  await expect.poll(() => enroller.state.question?.name).toBe('b');
  enroller.answer(id, 'for a');
  enroller.answer(enroller.state.question.id, 'for b');
  await ended();
  expect(answers).toEqual([null, 'for b']);
});

test('one batch runs at a time, and a retry takes only what failed', async () => {
  const { enroller, titles, start, ended } = enrollerWith(async (requests, { onOutcome }) => {
    for (const { name } of requests) onOutcome({ name, state: name === 'b' ? 'failed' : 'installed' });
  });
  start('a', 'b');
  expect(() => start('c')).toThrow(/Wait for them/);
  await ended();
  expect(titles).toEqual(['Could not enrol b']);
  enroller.retry();
  expect(enroller.state.machines.map(({ name }) => name)).toEqual(['b']);
});

test('a transfer is one step, however often it is told', async () => {
  const { enroller, start, ended } = enrollerWith(async (_requests, { onProgress }) => {
    onProgress({ name: 'a', step: 'connect' });
    for (const done of [0, 5, 9]) onProgress({ name: 'a', step: 'send', transfer: { done, total: 9 } });
  });
  start('a');
  await ended();
  expect(enroller.state.machines[0].steps).toEqual([
    { step: 'connect' },
    { step: 'send', transfer: { done: 9, total: 9 } },
  ]);
});
