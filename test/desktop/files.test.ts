import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  chooseFromMenu,
  chooseTargets,
  click,
  commandField,
  dialogOf,
  drop,
  expectAccessible,
  fill,
  outputOf,
  run,
  see,
  startDesktop,
  submit,
} from './support/desktop.js';
import { addMachines, sysadm } from './support/machines.js';

test('dropped files are previewed and sent, fetched back, and a dropped or pasted script is run', async () => {
  const { open, session } = await startDesktop({ tray: false });
  const at = (...names) => join(session.home, ...names);
  const names = ['web1', 'web2', 'web3'];
  for (const name of [...names, 'fetched']) mkdirSync(at(name));
  await addMachines(
    session,
    names.map((name) => ({ name, env: { HOME: at(name) } })),
  );
  writeFileSync(at('app.conf'), 'port 81\nworkers 4\n');
  for (const name of names)
    writeFileSync(at(name, 'app.conf'), `port ${name === 'web3' ? 81 : 80}\nworkers 4\n`);
  const { page, chooseFile } = await open();
  await chooseTargets(page, ...names);

  await drop(page, page.getByRole('navigation', { name: 'Screens' }), [at('app.conf')]);
  await see(dialogOf(page), 'web1, web2, web3');
  await expectAccessible(page);
  await submit(page, 'Preview');
  await see(page, 'The same on web1, web2');
  await expect.poll(() => outputOf(page)).toMatch(/would replace ~\/app.conf\n.*\n-port 80\n\+port 81/);
  await expectAccessible(page);
  expect(readFileSync(at('web1', 'app.conf'), 'utf8')).toContain('port 80');
  await click(page, 'Send');
  await expect.poll(() => outputOf(page)).toMatch(/^replaced/);

  await chooseFile(at('fetched'));
  await chooseFromMenu(page, 'Files', 'Fetch a file or folder…');
  await submit(page, 'Choose where to save…', { 'File or folder': 'app.conf' });
  await expect.poll(() => outputOf(page)).toMatch(/^created/);
  await see(page.getByRole('main'), '3 succeeded');
  for (const name of names)
    expect(readFileSync(at('fetched', name, 'app.conf'), 'utf8')).toBe('port 81\nworkers 4\n');

  writeFileSync(
    at('fix.sh'),
    '\ufeff#!/bin/bash\r\nwords=("$@")\r\necho "${words[1]} $(cat)"\r\necho warned >&2\r\n',
  );
  await drop(page, commandField(page), [at('fix.sh')]);
  await click(page, 'Options');
  await fill(page, { Arguments: 'one "t w o"', Input: 'typed in' });
  await page.getByRole('switch', { name: 'Keep errors apart' }).check();
  await expectAccessible(page);
  await click(page, 'Save…');
  await submit(page, 'Save', { Name: 'fix' });
  await click(page, 'Run on 3 machines');
  await expect.poll(() => outputOf(page)).toBe('t w o typed in');
  await page.getByText(/^Errors/).click();
  await expect.poll(() => outputOf(page)).toBe('warned');
  expect(await sysadm(session, 'saved', 'run', 'fix', '-n')).toContain('web1: t w o');

  await commandField(page).fill('#!/usr/bin/perl\nprint 6 * 7;');
  await click(page, 'Run on 3 machines');
  await expect.poll(() => outputOf(page)).toBe('42');
  await run(page, String.raw`printf 'x\033[2147483647Sdrawn'`);
  await expect.poll(() => outputOf(page)).toContain('drawn');
});
