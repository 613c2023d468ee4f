import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSqlite } from '../../client/store/sqlite.js';
import { toJob, toOptionsDraft, wordRulesOf } from '../../renderer/run/draft.js';
import { finish } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { windowsProfile } from './support.js';

const AWKWARD = [
  'C:\\a b\\',
  '',
  'x&y',
  '!TEMP!',
  'Größe',
  'a^b',
  '(a)',
  "it's",
  'a=b,c',
  'say "x" & y',
  'a\\"b',
];

function workFolder() {
  const folder = join(scratchFolder(), 'a folder');
  mkdirSync(folder);
  writeFileSync(join(folder, 'args.cjs'), 'console.log(JSON.stringify(process.argv.slice(2)))');
  writeFileSync(join(folder, 'args.cmd'), '@node "%~dp0args.cjs" %*\r\n');
  return folder;
}

test('a local job runs with no word on standard error, and its exit code comes back', async () => {
  const { sysadm } = windowsProfile();
  expect(await sysadm(['run', '--', 'node', '-p', '6 * 7'])).toMatchObject({
    code: 0,
    stdout: '42\n',
    stderr: '',
  });
  expect((await sysadm(['run', '--shell', '--', 'exit 3'])).code).toBe(3);
  const missing = await sysadm(['run', '--', 'no-such-program']);
  expect(missing).toMatchObject({ code: 127, stderr: expect.stringContaining('No such program') });
});

test('built-ins and batch files are found, and arguments arrive as they were given', async () => {
  const [{ sysadm }, cwd] = [windowsProfile(), workFolder()];
  const printed = async (...argv) => (await sysadm(['run', '--', ...argv], { cwd })).stdout.trim();
  expect(await printed('dir', '/b')).toBe('args.cjs\r\nargs.cmd');
  // Wine's cmd prints the comment that npm.cmd starts with.
  expect(await printed('npm', '-v')).toMatch(/^\d+\.\d+\.\d+$/m);
  expect(await printed('echo', 'a  & b', 'a%20b%20c')).toBe('a  & b a%20b%20c');
  expect(JSON.parse(await printed('args', ...AWKWARD))).toEqual(AWKWARD);
  writeFileSync(join(cwd, 'fails.cmd'), '@if 1==1 (\r\nexit /b 4\r\necho no\r\n)\r\n');
  expect((await sysadm(['run', '--', 'fails'], { cwd })).code).toBe(4);
  expect(JSON.parse(await printed('node', 'args.cjs', ...AWKWARD, '%TEMP%'))).toEqual([...AWKWARD, '%TEMP%']);
});

test('a line typed in the window means what it does in cmd', async () => {
  const [profile, cwd] = [windowsProfile(), workFolder()];
  const client = profile.open();
  client.machines.update('local', { tags: ['mine'] });
  const stored = openSqlite(join(client.home, 'profile.db'));
  // As the first release stores it.
  stored.exec("UPDATE machines SET json = json_remove(json, '$.isWindows')");
  stored.close();
  const rules = wordRulesOf([profile.open().machines.get('local')]);
  async function printed(text, shell = null) {
    const job = toJob([{ text, shell }], toOptionsDraft({ cwd }), rules);
    return (await finish(client, client.runs.start({ ...job, machineIds: ['local'] }))).result.output.trim();
  }
  for (const shell of [null, false])
    expect(JSON.parse(await printed('args C:\\a "D:\\b c" \'d', shell))).toEqual(['C:\\a', 'D:\\b c', "'d"]);
  expect(await printed('echo %TEMP%')).toBe(process.env.TEMP);
  expect(await printed('echo Größe& node -p "\'Größe 日本\'"')).toBe('Größe\r\nGröße 日本');
});

test('what cmd would run only in part, or with other arguments, is refused', async () => {
  const [{ sysadm }, cwd] = [windowsProfile(), workFolder()];
  for (const words of [
    ['--shell', '--', 'echo a\necho b'],
    ['--', 'args', 'a\nb'],
    ['--', 'args', '5%', '%temp:a=b%'],
  ])
    expect(await sysadm(['run', ...words], { cwd })).toMatchObject({
      code: 126,
      stdout: '',
      stderr: expect.stringMatching(/first line|line break|replace %temp%/),
    });
});

test('a variable is one whatever its case', async () => {
  const args = ['run', '--env', 'temp=mine', '--', 'node', '-p', 'process.env.TEMP'];
  expect((await windowsProfile().sysadm(args)).stdout).toBe('mine\n');
});

test('input is passed, and output that is kept apart stays byte for byte', async () => {
  const input = Buffer.from('Gr\xf6\xdfe\n'.repeat(20_000), 'latin1');
  const args = ['run', '--stdin', '--split-stderr', '--', 'node', '-e', 'process.stdin.pipe(process.stdout)'];
  const { code, bytes } = await windowsProfile().sysadm(args, { input });
  expect([code, bytes.equals(input)]).toEqual([0, true]);
});
