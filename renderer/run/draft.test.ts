import { expect, test } from 'vitest';
import { toJob, toOptionsDraft, toStepDraft, wordRulesOf } from './draft.js';

const jobOf = (text, options = {}, shell = null, rules = 'posix') =>
  toJob([{ text, shell }], { ...toOptionsDraft({}), ...options }, rules);

test('the text decides on the shell until the switch is set', () => {
  expect(jobOf("echo 'a  & $HOME'").steps).toEqual([{ argv: ['echo', 'a  & $HOME'] }]);
  expect(jobOf('ls | wc').steps).toEqual([{ shell: 'ls | wc' }]);
  expect(jobOf('ls | wc', {}, false).steps).toEqual([{ argv: ['ls', '|', 'wc'] }]);
});

test('a line is split by the rules of the machines that will run it', () => {
  const line = 'robocopy C:\\a D:\\b';
  const [windows, linux] = [{ isWindows: true }, {}];
  const stepOn = (machines, shell = null, text = line) =>
    jobOf(text, {}, shell, wordRulesOf(machines)).steps[0];
  expect(stepOn([windows])).toEqual({ shell: line });
  expect(stepOn([windows], false)).toEqual({ argv: ['robocopy', 'C:\\a', 'D:\\b'] });
  expect(stepOn([linux], null, 'touch a\\ b')).toEqual({ argv: ['touch', 'a b'] });
  expect(stepOn([])).toEqual({ shell: line });
  expect(stepOn([windows, linux])).toEqual({ shell: line });
  expect(() => stepOn([windows, linux], false)).toThrow('Windows would split this line in another way');
  expect(stepOn([windows, linux], false, 'git log "a b"')).toEqual({ argv: ['git', 'log', 'a b'] });
});

test.each([{ shell: 'uptime' }, { shell: 'a > b' }, { argv: ['echo', '*', "it's"] }])(
  '%o is recalled as it ran',
  (step) => {
    for (const rules of ['posix', 'windows'])
      expect(toJob([toStepDraft(step, rules)], toOptionsDraft({}), rules).steps).toEqual([step]);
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
