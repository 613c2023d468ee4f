import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { NEEDS_SECRET, SECRET } from '../support/secrets.js';
import {
  chooseFromMenu,
  chooseTargets,
  click,
  commandField,
  dialogOf,
  expectAccessible,
  fill,
  goTo,
  outputOf,
  rowOf,
  run,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';
import { addMachines, sysadm } from './support/machines.js';

test('the command field: quoting, the Shell switch, recall, chains and cancelling', async () => {
  const { open, gate } = await startDesktop();
  const { page } = await open();
  const shell = page.getByRole('switch', { name: 'Shell' });
  await expectAccessible(page);

  await run(page, "echo 'open");
  await see(page.getByRole('alert'), /quote/);
  await run(page, "echo 'a  & $HOME'");
  await expect.poll(() => outputOf(page)).toBe('a  & $HOME');

  await commandField(page).fill('echo one | tr a-z A-Z');
  expect(await shell.isChecked()).toBe(true);
  await shell.uncheck();
  await commandField(page).press('Enter');
  await expect.poll(() => outputOf(page)).toBe('one | tr a-z A-Z');

  await commandField(page).fill('half typed');
  for (const [key, text] of [
    ['ArrowUp', "echo one '|' tr a-z A-Z"],
    ['ArrowUp', "echo 'a  & $HOME'"],
    ['ArrowDown', "echo one '|' tr a-z A-Z"],
    ['ArrowDown', 'half typed'],
  ]) {
    await commandField(page).press(key);
    await expect.poll(() => commandField(page).inputValue()).toBe(text);
  }

  await click(page, 'Add step');
  await fill(page, { Command: 'echo first', 'Step 2': `printf second; ${gate().wait}` });
  await click(page.getByRole('main'), 'Run');
  await expect.poll(() => outputOf(page)).toBe('first\nsecond');
  await click(page.getByRole('group', { name: 'Steps' }), /echo first exit 0/);
  await expect.poll(() => outputOf(page)).toBe('first');
  await expectAccessible(page);
  await click(page, 'Cancel');
  await see(page, /^Cancelled$/);

  await click(page, 'Options');
  await fill(page, { 'Time limit (s)': '0.2' });
  await run(page, 'sleep 600');
  await see(page, /^Timed out$/);
});

test('output is a terminal that only shows: colour, search, copy and exact saving', async () => {
  const { open, session } = await startDesktop();
  const { page, chooseFile, clipboard } = await open();
  await run(
    page,
    String.raw`printf '1%%\r100%%\n\033[31mred\033[0m <b>x</b> \351\033]0;title\007\033]52;c;c3RvbGVu\007\n'`,
  );
  await expect.poll(() => outputOf(page)).toBe('100%\nred <b>x</b> \ufffd');
  expect(await page.locator('.xterm-fg-1').innerText()).toBe('red');
  expect([await page.title(), await clipboard()]).toEqual(['SysAdm', '']);

  await click(page, 'Copy output');
  await expect.poll(clipboard).toBe('100%\nred <b>x</b> \ufffd');
  await fill(page, { 'Find in output': 'absent' });
  await see(page, 'No match');
  await chooseFile(join(session.home, 'saved.log'));
  await click(page, 'Save output');
  await see(page, 'The output is saved.');
  expect(readFileSync(join(session.home, 'saved.log'), 'latin1')).toBe(
    '1%\r100%\n\x1b[31mred\x1b[0m <b>x</b> \xe9\x1b]0;title\x07\x1b]52;c;c3RvbGVu\x07\n',
  );

  await run(page, 'seq 1000000');
  await expect.poll(() => outputOf(page)).toMatch(/\n1000000$/);
  await see(page, 'Earlier lines have scrolled out');
  await fill(page, { 'Find in output': '995000' });
  await expect.poll(() => outputOf(page)).toContain('995000');
});

test('a fleet: confirming, grouping, the diff, retrying, rolling and giving up on a lost machine', async () => {
  const { open, session, gate, notifications } = await startDesktop();
  const servers = await addMachines(
    session,
    [1, 2, 3, 4, 5].map((number) => ({
      name: `web${number}`,
      tags: ['web'],
      env: { VERSION: number === 4 ? '1.0' : '2.0' },
    })),
  );
  const { page } = await open();
  // With no "Clear", so this computer must drop out by itself.
  await click(page, 'Choose machines');
  await page.getByRole('option', { name: 'tag:web' }).click();
  await expectAccessible(page);
  await page.keyboard.press('Escape');
  const { wait, release } = gate();
  await run(page, `echo app; echo "version $VERSION"; ${wait}; [ $NAME != web2 ]`);
  await expectAccessible(page);
  await submit(page, 'Run on 5 machines');
  await see(page, '5 running');
  await goTo(page, 'Settings');
  release();
  await expect
    .poll(notifications.titles)
    .toEqual([expect.stringMatching(/^5 machines: 4 succeeded, 1 failed in /)]);

  await goTo(page, 'Run');
  await see(page, '3 the same, 2 differ');
  const groups = page.getByRole('option');
  expect(await groups.allTextContents()).toEqual([
    'web2failed (exit 1)1',
    'web1, web3, web5succeeded3',
    'web4succeeded, output differs1',
  ]);
  await groups.last().click();
  await click(page, 'Diff');
  await expect
    .poll(() => page.getByRole('group', { name: 'Differences' }).innerText())
    .toBe('  app\n− version 2.0\n+ version 1.0');
  await expectAccessible(page);
  await click(page, 'Retry 1 failed');
  await see(page.locator('.run-header'), /^web2$/);

  await click(page, 'Options');
  await fill(page, { 'Machines at a time': '1', 'Stop after failures': '1' });
  await run(page, '[ $NAME != web2 ]');
  await submit(page, 'Run on 5 machines');
  await see(page, '1 succeeded, 1 failed, 3 skipped');

  await chooseTargets(page, 'web1');
  await run(page, `echo started; ${gate('never').wait}`);
  await expect.poll(() => outputOf(page)).toBe('started');
  await servers[0].kill();
  await see(page, 'The machine is out of touch');
  await click(page, 'Cancel');
  await click(page, 'Stop waiting…');
  await submit(page, 'Stop waiting');
  await see(page, /^Result unknown$/);
});

test('saved commands and history, shared with the command line', async () => {
  const { open, session, tray, notifications } = await startDesktop();
  const { page, chooseFile } = await open();
  await goTo(page, 'History');
  await see(page, 'Nothing has run yet');
  await goTo(page, 'Saved');
  await click(page, 'New command');
  await fill(dialogOf(page), {
    Name: 'Check updates',
    Command: 'echo due; exit 100',
    'Accepted exit codes': '100',
  });
  await expectAccessible(page);
  await submit(page, 'Save');
  await expectAccessible(page);
  await click(page, 'Run Check updates');
  await see(page, 'Succeeded (exit 100)');

  await goTo(page, 'History');
  await expect.poll(tray.labels).toContain('Check updates (This computer, succeeded)');
  await notifications.clear();
  await tray.click('Check updates');
  await expect.poll(notifications.titles).toContainEqual(expect.stringMatching(/succeeded \(exit 100\)/));

  await sysadm(session, 'run', '--', 'echo', '=1+1');
  await rowOf(page, '=1+1').waitFor();
  await expectAccessible(page);
  await click(page, 'Failed');
  await see(page, 'No run matches');
  await click(page, 'All');
  await page.keyboard.press('Control+f');
  await page.keyboard.type('=1+1');
  await expect.poll(() => page.getByRole('row').count()).toBe(2);
  await chooseFile(join(session.home, 'history.csv'));
  await chooseFromMenu(page, 'Export', 'As CSV…');
  await see(page, 'The history is exported.');
  const exported = readFileSync(join(session.home, 'history.csv'), 'utf8');
  expect(exported).toContain("'=1+1");
  expect(exported).not.toContain('Check updates');

  await rowOf(page, '=1+1').click();
  await expect.poll(() => outputOf(page)).toBe('=1+1');
  await chooseFromMenu(page, 'More for this run', 'Delete from history…');
  await submit(page, 'Delete');
  expect(await sysadm(session, 'job', 'list', '--json')).not.toContain('=1+1');

  await goTo(page, 'Settings');
  await click(page, 'Change limits…');
  await submit(page, 'Save', { 'Runs to keep': '1' });
  await goTo(page, 'History');
  await expect.poll(() => page.getByRole('row').count()).toBe(2);
});

test('running a run with variables again asks to unlock the keys', async () => {
  const { open, session } = await startDesktop({ tray: false });
  const { page } = await open();
  const args = ['run', '--env', `TOKEN=${SECRET}`, '--shell', '--', NEEDS_SECRET];
  await run(page, 'echo ready');
  await expect.poll(() => outputOf(page)).toBe('ready');
  await sysadm({ ...session, env: { ...session.env, SYSADM_PASSPHRASE: 'open sesame' } }, ...args);
  await goTo(page, 'History');
  await rowOf(page, 'swordfish').click();
  await click(page, 'Run again');
  await submit(page, 'Unlock', { Passphrase: 'open sesame' });
  await expect
    .poll(async () => JSON.parse(await sysadm(session, 'job', 'list', '--search', 'swordfish', '--json')))
    .toMatchObject([{ state: 'succeeded' }, { state: 'succeeded' }]);
});
