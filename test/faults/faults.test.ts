import { build } from 'esbuild';
import { spawn, spawnSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { History } from '../../server/jobs/history.js';
import { send } from '../../server/platform/posix.js';
import { loneServer } from '../support/daemon.js';
import { addServers } from '../support/fleet.js';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';

const JOBS = Number(process.env.SYSADM_FAULT_JOBS ?? 120);
const SEED = process.env.SYSADM_TEST_SEED ?? '12150';
/** A long run would otherwise spend its time on faults, and pass the client's limit on output. */
const JOBS_PER_FAULT = Math.max(2, Math.round(JOBS / 2500));
const SIZES = [
  ...Array(JOBS > 2000 ? 5 : 1)
    .fill([2, 100, 5000])
    .flat(),
  600_000,
];
const NAMES = ['s1', 's2', 's3', 's4', 's5'];

/** The seed fixes the jobs and the order of faults; where each fault lands is up to the scheduler. */
function seeded(purpose) {
  const stream = createCipheriv(
    'aes-256-ctr',
    createHash('sha256')
      .update(SEED + purpose)
      .digest(),
    Buffer.alloc(16),
  );
  const bytes = (count) => stream.update(Buffer.alloc(count));
  const below = (limit) => bytes(4).readUInt32BE() % limit;
  return { bytes, below, pick: (items) => items[below(items.length)] };
}

/** Each job writes down that it started, prints a piece of random bytes in each of two steps, and exits with its code. */
function planJobs(folder) {
  const { bytes, below, pick } = seeded('jobs');
  const source = bytes(2 ** 20);
  writeFileSync(join(folder, 'source'), source);
  return Array.from({ length: JOBS }, (_, index) => {
    const sizes = [0, 1].map(() => below(pick(SIZES)));
    const exitCode = pick([0, 0, 0, 3]);
    const steps = [
      { shell: `echo ${index} >> ledger; head -c ${sizes[0]} source; sleep 0.${below(6)}` },
      { shell: `tail -c ${sizes[1]} source >&2; exit $CODE` },
    ];
    const env = { CODE: String(exitCode) };
    return {
      request: { title: String(index), steps, env, cwd: folder, machineIds: [pick(NAMES)] },
      expectedOutput: () =>
        Buffer.concat([source.subarray(0, sizes[0]), source.subarray(source.length - sizes[1])]),
      exitCode,
    };
  });
}

async function startClientProcess(profile, args) {
  const outfile = join(projectRoot, '.cache', 'fault-client.cjs');
  const entryPoints = [join(import.meta.dirname, 'client-process.ts')];
  await build({
    entryPoints,
    outfile,
    bundle: true,
    platform: 'node',
    define: { 'import.meta.filename': '__filename' },
    logLevel: 'error',
  });
  const crashes = [];
  const start = () =>
    spawn(process.execPath, [outfile, ...args], { env: profile.env, stdio: 'inherit' }).on(
      'exit',
      (code) => code !== null && crashes.push(code),
    );
  let child = start();
  const kill = async () => child.kill('SIGKILL') && (await once(child, 'exit'));
  onTestFinished(async () => void (await kill()));
  return { crashes, kill, restart: async () => void (await kill(), (child = start())) };
}

async function injectFaults(servers, clientProcess, jobsStarted) {
  const { below, pick } = seeded('faults');
  const tally = {
    cuts: 0,
    stalls: 0,
    deadLinks: 0,
    serverKills: 0,
    upgrades: 0,
    hostKills: 0,
    frontKills: 0,
    clientKills: 0,
  };
  const faults = {
    cuts: ({ proxy }) => proxy.cut(),
    async stalls({ proxy }, pause, choice) {
      const resume = proxy.stall(['up', 'down', 'both'][choice % 3]);
      await sleep(pause);
      if (choice < 3) resume();
      else proxy.cut();
    },
    // Never mended: only the heartbeat can end it.
    deadLinks: ({ proxy }) => void proxy.stall(),
    async serverKills(target, pause) {
      await target.server.kill();
      await sleep(pause / 4);
      await target.server.restart();
    },
    // To a new file, with or without koffi beside it.
    async upgrades({ server }, _pause, choice) {
      await server.kill('SIGTERM');
      await server.restart(choice < 2 ? loneServer() : join(projectRoot, 'dist/sysadm-server.cjs'));
    },
    async hostKills({ server, killedHosts }, pause) {
      // One that has jobs, if there is any before long.
      const busy = () =>
        server.hosts().find(({ pid }) => spawnSync('pgrep', ['-P', String(pid)]).status === 0);
      for (let waited = 0; !busy() && waited < pause; waited += 50) await sleep(50);
      const host = busy() ?? server.hosts()[0];
      if (host && send(host.pid, 'SIGKILL')) killedHosts.add(host.id);
    },
    // Only a root server has one.
    frontKills: ({ server: { pid, frontPid }, proxy }) =>
      frontPid === pid ? proxy.cut() : void send(frontPid, 'SIGKILL'),
    clientKills: () => clientProcess.restart(),
  };
  const round = [
    'cuts',
    'stalls',
    'serverKills',
    'hostKills',
    'cuts',
    'clientKills',
    'stalls',
    'upgrades',
    'frontKills',
  ];
  for (let count = 1, startedAtLastFault = 0; jobsStarted() < JOBS; count++) {
    // Faults keep pace with the jobs, so that a slow machine sees as many of each.
    await expect
      .poll(() => jobsStarted() >= Math.min(JOBS, startedAtLastFault + JOBS_PER_FAULT), { timeout: 120_000 })
      .toBe(true);
    await sleep(below(60));
    startedAtLastFault = jobsStarted();
    const kind = count % 100 === 0 ? 'deadLinks' : round[count % round.length];
    const target = pick(servers);
    const apply = () => faults[kind](target, ...parameters);
    const parameters = [below(1200), below(6)];
    tally[kind]++;
    if (kind === 'clientKills') await apply();
    else target.faults = target.faults.then(apply);
  }
  await Promise.all(servers.map(({ faults }) => faults));
  return tally;
}

test(
  `${JOBS} jobs on 5 servers survive cut links, stalls, upgrades and SIGKILL`,
  { timeout: 240_000 + JOBS * 1000 },
  async () => {
    const folder = scratchFolder();
    const profile = createProfile();
    const observer = await profile.openWithKey();
    const servers = (await addServers(observer, NAMES, ['--keep-jobs'])).map((parts) => ({
      ...parts,
      faults: Promise.resolve(),
      killedHosts: new Set(),
    }));
    const jobs = planJobs(folder);
    const [planFile, announcementsFile] = [join(folder, 'plan'), join(folder, 'announcements')];
    writeFileSync(planFile, JSON.stringify(jobs.map(({ request }) => request)));

    const clientProcess = await startClientProcess(profile, [
      planFile,
      announcementsFile,
      String(7 * JOBS_PER_FAULT),
    ]);
    const tally = await injectFaults(
      servers,
      clientProcess,
      () => observer.runs.list({ limit: 1 })[0]?.seq ?? 0,
    );
    await expect
      .poll(() => observer.runs.list({ state: 'running' }).length + observer.runs.unannounced().length, {
        timeout: 120_000,
      })
      .toBe(0);
    await clientProcess.kill();
    expect(clientProcess.crashes).toEqual([]);

    const lines = (file) => readFileSync(file, 'utf8').trim().split('\n');
    const starts = lines(join(folder, 'ledger')).map(Number);
    const started = new Set(starts);
    expect(started.size, 'no job ran twice').toBe(starts.length);

    const onServers = new Map();
    for (const { server } of servers) {
      await server.kill('SIGTERM');
      const history = new History(join(server.dataDir, 'journal.jsonl'), expect.fail);
      expect([...history.open.keys()], 'no job is left open').toEqual([]);
      for (const { status, host } of history.newestFirst().map((number) => history.get(number))) {
        expect(onServers.has(status.steps[0].shell), 'no job was taken twice').toBe(false);
        onServers.set(status.steps[0].shell, { ...status, host });
      }
      await history.close();
    }

    const runs = [];
    for (let page; (page = observer.runs.list({ limit: 500, before: runs.at(-1)?.seq })).length > 0;)
      runs.push(...page.map(({ id }) => observer.runs.get(id)));
    runs.reverse();
    expect(runs.map(({ title }) => Number(title))).toEqual([...jobs.keys()]);
    const outcomes = { succeeded: 0, failed: 0, interrupted: 0, unreachable: 0, skipped: 0 };
    let comparedBytes = 0;
    for (const [index, run] of runs.entries()) {
      const { state, exitCode, machineName, reason } = run.results[0];
      const about = `job ${index}: ${state} (${reason})`;
      const onServer = onServers.get(jobs[index].request.steps[0].shell);
      const output = Buffer.from(observer.runs.readOutput(run.id, 0, 0, Infinity).bytes);
      const expected = jobs[index].expectedOutput();
      expect(outcomes, about).toHaveProperty(state);
      outcomes[state]++;
      comparedBytes += output.length;

      if (state === 'unreachable' || state === 'skipped') {
        expect([started.has(index), onServer], about).toEqual([false, undefined]);
      } else if (exitCode === null) {
        const { killedHosts } = servers[NAMES.indexOf(machineName)];
        expect(killedHosts.has(onServer?.host), `${about}, though its host was not killed`).toBe(true);
        expect(reason, about).toMatch(
          state === 'interrupted' || started.has(index) ? 'host stopped without warning' : 'It did not run',
        );
        expect(
          [onServer.state, onServer.outputBytes, output.equals(expected.subarray(0, output.length))],
          about,
        ).toEqual([state, output.length, true]);
      } else {
        expect([started.has(index), exitCode, output.equals(expected)], about).toEqual([
          true,
          jobs[index].exitCode,
          true,
        ]);
        expect([state, onServer.state], about).toEqual(
          Array(2).fill(exitCode === 0 ? 'succeeded' : 'failed'),
        );
      }
    }

    const announcements = lines(announcementsFile).map((line) => line.split(' '));
    const lastOfEachProcess = new Map(announcements);
    expect(new Set(announcements.map(([, id]) => id))).toEqual(new Set(runs.map(({ id }) => id)));
    const lastPlaces = new Map(announcements.map(([, id], index) => [id, index]));
    const repeated = announcements.filter(([, id], index) => lastPlaces.get(id) !== index);
    for (const [pid, id] of repeated)
      expect(lastOfEachProcess.get(pid), 'announced again only after a kill just then').toBe(id);

    // Otherwise all of the above could hold because nothing happened.
    expect(outcomes.succeeded + outcomes.failed).toBeGreaterThan(JOBS / 2);
    expect(
      Math.min(
        tally.cuts,
        tally.stalls,
        tally.serverKills,
        tally.upgrades,
        tally.hostKills,
        tally.frontKills,
        tally.clientKills,
      ),
    ).toBeGreaterThan(0);
    console.log(
      JSON.stringify({ seed: SEED, ...tally, ...outcomes, comparedBytes, announcedTwice: repeated.length }),
    );
  },
);
