import { expect, test } from 'vitest';
import { toJob, toOptionsDraft, toStepDraft } from './draft.js';

const jobOf = (text, options = {}, shell = null) =>
  toJob([{ text, shell }], { ...toOptionsDraft({}), ...options });

test('the text decides on the shell until the switch is set', () => {
  expect(jobOf("echo 'a  & $HOME'").steps).toEqual([{ argv: ['echo', 'a  & $HOME'] }]);
  expect(jobOf('ls | wc').steps).toEqual([{ shell: 'ls | wc' }]);
  expect(jobOf('ls | wc', {}, false).steps).toEqual([{ argv: ['ls', '|', 'wc'] }]);
});

test.each([{ shell: 'uptime' }, { shell: 'a > b' }, { argv: ['echo', '*', "it's"] }])(
  '%o is recalled as it ran',
  (step) => {
    expect(toJob([toStepDraft(step)], toOptionsDraft({})).steps).toEqual([step]);
  },
);

test.each([
  [' ', {}, /Type a command/],
  ['ls', { batch: '0' }, /Machines at a time/],
  ['ls', { timeoutSeconds: 'soon' }, /time limit/],
  ['ls', { okExitCodes: '1, x' }, /exit codes/],
])('"%s" with %o says what to mend', (text, options, problem) => {
  expect(() => jobOf(text, options)).toThrow(problem);
});
