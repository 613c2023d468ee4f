import { expect, test } from 'vitest';
import { createProgram } from '../program.js';
import { findOffers } from './offers.js';
import { readTypedLine } from './typed-line.js';

const names = {
  machine: ['local', 'web1'],
  tag: ['web'],
  bridge: ['home'],
  key: ['mine'],
  saved: ['disk use'],
};
const SELECTOR = ['local', 'web1', 'tag:web', 'bridge:home', 'all'];

function offered(line, program = createProgram()) {
  const found = findOffers(program, readTypedLine(line).words, () => names);
  return found === 'files' ? found : found.offers.map(({ word }) => found.kept + word);
}

test.each([
  ['', expect.arrayContaining(['run', 'machine', 'completion', 'help'])],
  ['help ', expect.arrayContaining(['run'])],
  ['--verbose saved ', ['list', 'add', 'run', 'remove', 'help']],
  ['completion -', ['--verbose', '--help']],
  ['saved run x ', expect.arrayContaining(['--detach'])],
  ['job export --format ', ['json', 'csv']],
  ['run --sudo --on ', SELECTOR],
  ['run --on=web1,!', ['--on=web1,!local', '--on=web1,!tag:web', '--on=web1,!bridge:home']],
  ['doctor ', SELECTOR],
  ['machine enrol ', SELECTOR],
  ['shell ', names.machine],
  ['job attach --on ', names.machine],
  ['machine remove web1 ', names.machine],
  ['machine edit --name web1 ', names.machine],
  ['machine edit web1 --untag ', names.tag],
  ['machine edit web1 --key ', names.key],
  ['key default ', names.key],
  ['key revoke ', names.key],
  ['bridge remove ', names.bridge],
  ['saved run ', names.saved],
  ['-ns rpc -ip ', names.machine],
  ...['machine add ', 'key create ', 'machine edit web1 --name ', 'get ', 'run --cwd ', 'nonsense '].map(
    (line) => [line, []],
  ),
  ...['put a ', 'get a ', 'run --script ', 'key export --output=', 'machine import ', '-f '].map((line) => [
    line,
    'files',
  ]),
  ...['run -- ', 'run -- --o', 'run ssh --on ', 'saved add x -- a --on ', 'machine remove -- '].map(
    (line) => [line, 'files'],
  ),
])('after "sysadm %s"', (line, expected) => {
  expect(offered(line)).toEqual(expected);
});

test('a new command completes by its placeholders', () => {
  const program = createProgram();
  program.command('reboot').argument('<selector>').option('--except <tag>');
  expect([offered('reboot ', program), offered('reboot --except ', program)]).toEqual([SELECTOR, names.tag]);
});

test.each([
  [String.raw`a\ b "c \$ \d" '\'e ''`, ['a b', 'c $ \\d', '\\e', ''], ''],
  ['a \\\n b ', ['a', 'b', ''], ''],
  [`a tag:'b,!`, ['a', 'tag:b,!'], "'"],
  ['a\\', ['a'], ''],
])('the words of %j', (line, words, quote) => {
  expect(readTypedLine(line)).toEqual({ words, quote });
});
