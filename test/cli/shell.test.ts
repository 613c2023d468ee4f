/** Real programs in a terminal on a machine, seen and typed into through the CLI under tmux. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { canMakeNamespaces, passwordOf } from '../support/accounts.js';
import { addServers } from '../support/fleet.js';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { filesHolding } from '../support/secrets.js';
import { breakBothWays, createSudoers } from '../support/sudo-machines.js';
import { openTmux } from '../support/tmux.js';

const asRoot = test.skipIf(!canMakeNamespaces);
const OUT_OF_TOUCH = 'is out of touch';

asRoot(
  'vi, top and sudo go on through a cut link and a restarted server, and no secret is stored (needs root)',
  async () => {
    const [profile, sudoers] = [createProfile(), await createSudoers(['admin1'])];
    const [{ server, proxy, home }] = await sudoers.addMachines(await profile.openWithKey(), {
      box: 'admin1',
    });
    const desk = openTmux(profile);
    const interrupt = (stillShown) =>
      breakBothWays(
        { proxy, server },
        () => desk.shows(OUT_OF_TOUCH).then(() => desk.enter('unheard')),
        () => desk.lacks(OUT_OF_TOUCH).then(() => desk.shows(stillShown)),
      );
    desk.enter('sysadm shell box');
    await desk.shows(/^\$$/m);

    desk.enter('vi note');
    await desk.shows(/^~/m);
    desk.type('i\rbefore é');
    await desk.shows('before é');
    await interrupt('before é');
    desk.type(' after');
    desk.press('Escape');
    desk.enter(':wq');
    await desk.shows('$ vi note');
    expect(readFileSync(join(home, 'note'), 'utf8')).toBe('\nbefore é after\n');

    desk.enter('top -d 0.2');
    await desk.shows('COMMAND');
    await interrupt(/PID USER.*COMMAND/);
    desk.type('q');
    await desk.shows(/^\$$/m);

    desk.enter('clear; sudo id -un');
    await desk.shows('password for admin1:');
    desk.type(passwordOf('admin1').slice(0, 4));
    await interrupt('password for admin1:');
    desk.press('C-u');
    desk.enter(passwordOf('admin1'));
    await desk.shows(/^root\n\$$/m);
    expect(sudoers.failures()).toEqual([]);

    desk.enter('echo shown-$((6 * 7)); exit 3');
    await desk.shows(/shown-42\n[^]*desk>/);
    desk.enter('echo "code $?"');
    await desk.shows('code 3');
    for (const text of [passwordOf('admin1'), 'shown-42', 'vi note', 'unheard'])
      expect(filesHolding(text, profile.home, server.dataDir)).toEqual([]);
    expect(filesHolding('before é', home)).toEqual([join(home, 'note')]);
    expect(readFileSync(join(server.dataDir, 'logs/dispatcher.log'), 'utf8')).toMatch(
      /"time":"20.*admin1 from 127.0.0.1 opened a terminal as admin1/,
    );
  },
);

test('size, colour, Ctrl-C and detaching; the terminal is put back however the command ends', async () => {
  const profile = createProfile();
  const [{ server }] = await addServers(await profile.openWithKey(), ['box']);
  const desk = openTmux(profile);
  await desk.shows('desk>');
  const state = () => [desk.modes(), desk.fact('#{alternate_on} #{cursor_flag} #{mouse_any_flag}')];
  const before = state();
  desk.enter(`sysadm run --on box --tty --env PS1='box> ' -- sh -i`);
  await desk.shows(/^box>/m);
  desk.enter(String.raw`stty size; printf '\033[31m%s\033[0m\n' $TERM`);
  await desk.shows('30 100\nxterm-256color');
  expect(desk.screen('-e')).toContain('\x1b[31mxterm-256color');
  desk.enter('until stty size | grep "20 70"; do sleep 0.05; done; sleep 600');
  desk.resize(70, 20);
  await desk.shows(/^20 70$/m);
  desk.press('C-c');
  await desk.shows(/\^C\nbox>/);

  desk.enter(String.raw`printf '\033[?1049h\033[?25l\033[?1000hfull-%s' screen`);
  await desk.shows('full-screen');
  const lent = state();
  expect(lent[1]).toBe('1 0 1');
  desk.press('C-]', 'd');
  await desk.shows(/Detached. To come back: sysadm job attach \w+\ndesk>/);
  expect(state()).toEqual(before);

  await server.restart();
  desk.enter('clear; sysadm job attach');
  await desk.shows('full-screen');
  await expect.poll(state).toEqual(lent);
  desk.kill('SIGTERM');
  await desk.shows('desk>');
  expect(state()).toEqual(before);

  desk.enter('sysadm job attach; echo "code $?"');
  await desk.shows('full-screen');
  desk.enter('exit 5');
  await desk.shows('code 5');
  expect(state()).toEqual(before);
});

test('a command that wants a terminal is offered one, and one answer goes to all that show the same prompt', async () => {
  const profile = createProfile();
  await addServers(await profile.openWithKey(), ['one', 'two']);
  const failed = await profile.sysadm(['run', '--on', 'one', '--', 'top', '-n', '1']);
  const [, offer] = /To run it in one: sysadm (.*)/.exec(failed.stderr);
  expect(await profile.sysadm(offer.split(' '))).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('COMMAND'),
  });

  const folder = scratchFolder();
  const ask = `stty -echo; printf 'Passphrase: '; read -r line; echo "$line" >> ${folder}/heard`;
  const running = profile.start(['run', '--on', 'one,two', '--tty', '--shell', '--', ask]);
  await expect
    .poll(() =>
      running
        .soFar()
        .stderr.match(/--on \S+/g)
        ?.join(),
    )
    .toMatch(/one.*two|two.*one/);
  expect(running.soFar().stderr).toContain('to be waiting at "Passphrase:"');
  expect(await profile.sysadm(['job', 'answer'], { input: 'open sesame\n' })).toMatchObject({
    code: 0,
    stdout: 'Answered one, two.\n',
  });
  expect((await running.ended).code).toBe(0);
  expect(readFileSync(join(folder, 'heard'), 'utf8')).toBe('open sesame\nopen sesame\n');
  expect(filesHolding('open sesame', profile.home)).toEqual([]);
});
