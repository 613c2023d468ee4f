import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { isRunning } from '../conformance/wire.js';
import { canMakeNamespaces, passwordOf } from '../support/accounts.js';
import { createProfile, finish, outputOf, shell } from '../support/profile.js';
import { createGate, scratchFolder } from '../support/scratch.js';
import { filesHolding, processesHolding } from '../support/secrets.js';
import { createSudoers } from '../support/sudo-machines.js';
import { openTmux } from '../support/tmux.js';

const PASSWORD = passwordOf('admin1');
const WITH_PASSWORD = ['--sudo', '--sudo-password-stdin'];

async function setUp(usersByName, options?) {
  const profile = createProfile();
  const [client, sudoers] = await Promise.all([
    profile.openWithKey(),
    createSudoers([...new Set(Object.values(usersByName))], options),
  ]);
  const machines = await sudoers.addMachines(client, usersByName);
  const ids = machines.map(({ name }) => client.machines.get(name).id);
  /** Runs a line as root, with these answers to sudo's questions. */
  function start(line, answers, more = {}) {
    const questions = [];
    client.runs.askSudoWith(async (question) => answers[questions.push(question) - 1] ?? null);
    return {
      questions,
      run: client.runs.start(shell(line, ids, { sudo: true, ...more }), { attended: true }),
    };
  }
  return { profile, client, sudoers, machines, start };
}

describe.skipIf(!canMakeNamespaces)('through a real sudo (needs root)', () => {
  test('one question serves the run, a wrong password is tried once, and a machine that refuses is asked about alone', async () => {
    const { profile, client, sudoers, machines, start } = await setUp(
      { a: 'admin1', b: 'admin1', c: 'admin1', free: 'trusted', odd: 'admin2' },
      { rules: 'trusted ALL=(ALL) NOPASSWD: ALL' },
    );
    const wrong = await profile.sysadm(['run', '--on', 'a,b,c,free', ...WITH_PASSWORD, '--', 'id', '-un'], {
      input: 'slip\n',
    });
    expect([wrong.code, wrong.stdout.match(/^\w+: root/gm)]).toEqual([1, ['free: root']]);
    expect(wrong.stdout).toContain('sudo wants a password');
    expect(sudoers.failures()).toEqual(['admin1']);

    const gate = createGate();
    const { run, questions } = start(
      `id -un; env; cat; ${gate.wait}`,
      ['slip', PASSWORD, passwordOf('admin2')],
      { batch: 4 },
    );
    await expect
      .poll(() => [0, 1, 2, 3].map((position) => outputOf(client, run.id, position).slice(0, 5)))
      .toEqual(Array(4).fill('root\n'));
    const traces = () => filesHolding(PASSWORD, profile.home, ...machines.map(({ home }) => home));
    expect([processesHolding(PASSWORD), traces()]).toEqual([[], []]);
    gate.open();
    const { results } = await finish(client, run);
    expect(results.map(({ state }) => state)).toEqual(Array(5).fill('succeeded'));
    expect(questions.map(({ machineName, isAgain }) => [machineName, isAgain])).toEqual([
      [expect.stringMatching(/^[abc]$/), false],
      [questions[0].machineName, true],
      ['odd', true],
    ]);
    expect(sudoers.failures()).toEqual(['admin1', 'admin1', 'admin2']);
    expect(traces()).toEqual([]);
    expect(readdirSync(machines[0].server.dataDir).filter((name) => name.includes('job-'))).toEqual([]);
  });

  test('what only looks like a prompt gets no password, where sudo asks and where it does not', async () => {
    const { profile } = await setUp(
      { asks: 'admin1', free: 'trusted' },
      { rules: 'trusted ALL=(ALL) NOPASSWD: ALL' },
    );
    const lure = `printf '[sudo] password for admin1: ' >&2; read -r line; echo "got <$line>"`;
    const { stdout, stderr, code } = await profile.sysadm(
      ['run', '--on', 'asks,free', ...WITH_PASSWORD, '--stdin', '--shell', '--', lure],
      { input: `${PASSWORD}\nmere input\n` },
    );
    expect([code, stdout.match(/got <.*>/g)]).toEqual([0, ['got <mere input>', 'got <mere input>']]);
    expect(stdout + stderr).not.toContain(PASSWORD);

    const askpass = String.raw`$(tr '\0' '\n' < /proc/$PPID/environ | sed -n s/^SUDO_ASKPASS=//p)`;
    const forged = await profile.sysadm(
      [
        'run',
        '--on',
        'asks,free',
        '--batch',
        '1',
        ...WITH_PASSWORD,
        '--shell',
        '--',
        `exec "${askpass}" Password:`,
      ],
      { input: PASSWORD },
    );
    expect(forged.stdout).not.toContain(PASSWORD);
    expect(forged.stdout).toContain('Something other than sudo asked');
  });

  test("the job's variables do not make the password show, or lose sudo", async () => {
    const { client, sudoers, start } = await setUp({ box: 'admin1' });
    sudoers.run('mount --bind /bin/bash $(realpath /bin/sh)');
    const more = {
      steps: [{ argv: ['/usr/bin/printenv', 'WORD'] }],
      env: { SHELLOPTS: 'xtrace', PATH: '/absent', WORD: 'kept' },
    };
    const { result } = await finish(client, start('', [PASSWORD], more).run);
    expect(result.output).toMatch(/kept\n$/);
    expect(result.output).not.toContain('pw:admin1');
  });

  test('in Polish, and with a second question, the password answers only the first, in each step', async () => {
    const heard = join(scratchFolder(), 'heard');
    const { client, sudoers, start } = await setUp(
      { box: 'admin1' },
      {
        rules: 'Defaults passprompt="[sudo] hasło użytkownika %p: "',
        pam: `auth required pam_stress.so\nauth optional pam_exec.so seteuid expose_authtok /usr/bin/tee -a ${heard}`,
      },
    );
    const steps = [{ argv: ['id', '-un'] }, { argv: ['pwd'] }];
    const { run, questions } = start('', [PASSWORD, '111', '222'], { steps, cwd: '/root' });
    expect((await finish(client, run)).result.output).toBe('root\n/root\n');
    expect(questions.map(({ prompt }) => prompt)).toEqual([
      '[sudo] hasło użytkownika admin1:',
      'STRESS Password:',
      'STRESS Password:',
    ]);
    expect([readFileSync(heard, 'utf8').replaceAll('\0', ''), sudoers.failures()]).toEqual(['111222', []]);
  });

  test("cancelling and time limits end root's processes, and a job waits for its password through a restart", async () => {
    const {
      client,
      machines: [{ server }],
      start,
    } = await setUp({ box: 'admin1' });
    const stubborn = "trap '' TERM; echo $$; exec sleep 600";
    let answer;
    const { run, questions } = start(stubborn, [new Promise((resolve) => (answer = resolve)), PASSWORD]);
    await expect.poll(() => questions.length).toBe(1);
    await server.restart();
    answer(PASSWORD);
    await expect.poll(() => outputOf(client, run.id)).toMatch(/^\d+\n/);
    client.runs.cancel(run.id);
    const limited = start(stubborn, [PASSWORD], { timeoutMs: 4000 }).run;
    for (const [each, state] of [
      [run, 'cancelled'],
      [limited, 'timed-out'],
    ]) {
      const { result } = await finish(client, each);
      expect([result.state, parseInt(result.output) > 1, isRunning(parseInt(result.output))]).toEqual([
        state,
        true,
        false,
      ]);
    }
  });

  test('a typed sudo is offered --sudo, which asks on the terminal; shells and files go through it too', async () => {
    const {
      profile,
      sudoers,
      machines: [{ home, server }],
    } = await setUp({ box: 'admin1' });
    expect((await profile.sysadm(['machine', 'list', '--check'])).stderr).toContain(
      'Jobs on box run as admin1.',
    );
    const failed = await profile.sysadm(['run', '--on', 'box', '--', 'sudo', 'id', '-un']);
    const desk = openTmux(profile);
    desk.enter(`${/To be asked for it: (.*)/.exec(failed.stderr)[1]}; echo "code $?"`);
    await desk.shows('box: [sudo] password for admin1:');
    desk.enter(PASSWORD);
    await desk.shows(/^root\n[^]*code 0/m);

    sudoers.run(`usermod -s /bin/sh root; mount -t tmpfs none /root`);
    desk.enter('clear; sysadm shell box --sudo; echo "code $?"');
    await desk.shows('box: [sudo] password for admin1:');
    desk.kill('SIGTERM');
    await desk.shows('code 143');
    desk.enter('clear; sysadm job attach');
    await desk.lacks('code 143');
    await desk.shows('box: [sudo] password for admin1:');
    desk.enter(PASSWORD);
    await desk.shows(/^#$/m);
    desk.enter('echo "I am $(id -un)"; exit');
    await desk.shows(/I am root\n[^]*desk>/);
    expect(desk.screen('-S', '-')).not.toContain(PASSWORD);

    const [source, target] = [join(profile.home, 'new'), join(sudoers.folder, 'conf')];
    writeFileSync(source, 'new text');
    sudoers.run(`echo old > ${target}; chown daemon:bin ${target}; chmod 640 ${target}`);
    const before = statSync(target);
    expect((await profile.sysadm(['put', source, target, '--on', 'box'])).stdout).toContain(
      'permission denied',
    );
    expect(
      (await profile.sysadm(['put', source, target, '--on', 'box', ...WITH_PASSWORD], { input: PASSWORD }))
        .code,
    ).toBe(0);
    expect(statSync(target)).toMatchObject({ uid: before.uid, gid: before.gid, mode: before.mode });
    expect(
      (
        await profile.sysadm(['get', target, `${source}.back`, '--on', 'box', ...WITH_PASSWORD], {
          input: PASSWORD,
        })
      ).code,
    ).toBe(0);
    expect(readFileSync(`${source}.back`, 'utf8')).toBe('new text');
    expect(filesHolding(PASSWORD, profile.home, home, server.dataDir)).toEqual([]);
  });
});
