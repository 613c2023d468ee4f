/** The journal, and what server and job host say to each other. No test here starts a process. */
import fc from 'fast-check';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Wire } from '../../link/wire.js';
import { jobStatusSchema, journalPositionSchema } from '../../protocol/job-schemas.js';
import { isFinalJobState } from '../../protocol/jobs.js';
import { describeOutcome } from '../../protocol/outcome.js';
import { jobOfKey } from '../../protocol/output-kinds.js';
import { HostFiles } from '../../server/host/host-files.js';
import { Host } from '../../server/host/host.js';
import { Launcher } from '../../server/host/start/launcher.js';
import { Dispatcher } from '../../server/jobs/dispatcher.js';
import { History } from '../../server/jobs/history.js';
import { newRecord } from '../../server/jobs/job-record.js';
import { plainEvents } from '../../server/jobs/plain-events.js';
import { withDefaults } from '../../server/settings.js';
import { scratchFolder } from '../support/scratch.js';
import { wireFrame } from './samples.js';
import { changedJson, damagedBytes, fuzz, MIB, repeated, strain, unlessRefused } from './support.js';

/** No process has this number. */
const HOST = '99999999-abcdef01';
const steps = [{ argv: ['first', 'word'] }, { shell: 'second' }];
const step = { exitCode: 0, signal: null, startedAt: 5, durationMs: 1, outputStart: 0, outputEnd: 4 };
const begun = { exitCode: null, reason: null, startedAt: 5, finishedAt: null, outputBytes: 4, errorBytes: 0 };
const running = (number) => ({ number, state: 'running', stepResults: [step], ...begun });
const ended = (number) => ({
  ...running(number),
  state: 'failed',
  exitCode: 1,
  reason: 'Why.',
  finishedAt: 4e12,
});
const statusOf = (progress, seq) => ({
  id: `job${progress.number}`,
  seq,
  user: 'me',
  submittedAt: 4,
  ...progress,
});

function jobLine(progress, seq) {
  const status = { ...statusOf(progress, seq), steps, options: { splitStderr: true } };
  return {
    job: { status, commands: seq % 2 ? ['a', 'b'] : undefined, digest: 'd', bootId: 'earlier', host: HOST },
  };
}

const pending = (number) => jobLine({ ...running(number), state: 'pending', stepResults: [] }, number);
const header = { version: 1, header: { journal: 'journal', seq: 0, forgotten: 0 } };
const textOf = (lines) => lines.map((line) => `${JSON.stringify(line)}\n`).join('');

/** Gives the setup of a server or host, with a data folder that is empty each time. */
function setups() {
  const dataDir = join(scratchFolder(), 'data');
  const account = { name: 'me', uid: process.getuid(), gid: process.getgid(), home: dataDir, shell: '' };
  return () => {
    rmSync(dataDir, { recursive: true, force: true });
    mkdirSync(join(dataDir, 'output'), { recursive: true });
    return {
      dataDir,
      account,
      environment: {},
      workingFolder: dataDir,
      helper: { words: [] },
      jobOutputMib: 1,
    };
  };
}

const recordsIn = (history) => history.newestFirst().map((number) => history.get(number));

/** Starts on this journal, waits for its hosts to go, and does what clients would ask. Gives the jobs. */
async function serve(setup, journal) {
  const path = join(setup.dataDir, 'journal.jsonl');
  writeFileSync(path, journal);
  writeFileSync(join(setup.dataDir, 'output', '1.0'), 'text');
  const newer = { name: 'SysadmError', code: 'storage' };
  const dispatcher = unlessRefused(newer, () => new Dispatcher(setup, withDefaults(), () => {}));
  if (!dispatcher) return [];
  const { history, output, observers } = dispatcher;
  function tell(record) {
    expect(jobStatusSchema.safeParse(record.status).error).toBeUndefined();
    if (isFinalJobState(record.status.state)) describeOutcome(record.status);
    expect(JSON.stringify(plainEvents(record, true, output)).length).toBeLessThan(MIB);
  }
  observers.add({ changed: tell, printed: tell });
  await dispatcher.open();
  while (dispatcher.unfinishedCount > 0) await new Promise((done) => observers.add({ changed: done }));
  const known = history.newestFirst();
  const added = newRecord({ id: 'new', spec: { steps }, user: 'me' }, HOST, undefined);
  await history.add([added]);
  expect(added.status.number).toBeGreaterThan(Math.max(0, ...known));
  expect(jobOfKey(added.status.number)).toBe(added.status.number);
  expect(new Set(known).size).toBe(known.length);
  journalPositionSchema.parse(history.position);
  const records = recordsIn(history);
  records.forEach(tell);
  await dispatcher.close();

  // What it wrote meanwhile is whole.
  const reopened = new History(path, expect.fail);
  expect(recordsIn(reopened)).toEqual(expect.arrayContaining(JSON.parse(JSON.stringify(records))));
  await reopened.close();
  return records.slice(1).map(({ status }) => status);
}

describe('the journal', () => {
  const lines = [
    ...[header, pending(1), pending(2), pending(3), { change: statusOf(running(1), 4) }],
    ...[jobLine(ended(1), 5), { change: statusOf(running(2), 6) }],
    { change: statusOf(running(3), 3), isDropped: true },
  ];

  test('with changed fields, it gives only whole jobs and takes new ones', async () => {
    const fresh = setups();
    expect((await serve(fresh(), textOf(lines))).map(({ state }) => state)).toEqual([
      'interrupted',
      'failed',
    ]);
    await fuzz(changedJson([lines]), 25, (changed) => serve(fresh(), textOf(changed)));
  });

  test.each([
    ['a step that is none', { steps: [null] }],
    ['a result that is none', { stepResults: [null] }],
    ['a state that is none', { state: 'paused' }],
    ['a time beyond any date', { finishedAt: 2 ** 53 - 1 }],
    ['a sequence number with no next', { seq: 2 ** 53 - 1 }],
    ["another job's number", { number: 1 }],
    ['a path for its host', {}, { host: '/../../elsewhere' }],
    ['commands that are no list', {}, { commands: 5 }],
  ])('a job with %s is skipped', async (_what, status, fields = {}) => {
    const { job } = jobLine(ended(7), 8);
    const bad = { job: { ...job, ...fields, status: { ...job.status, ...status } } };
    const statuses = await serve(setups()(), textOf([...lines, bad]));
    expect(statuses.map(({ id }) => id)).toEqual(['job2', 'job1']);
  });

  test.each([
    ['a number above its sequence number', jobLine(ended(2 ** 31), 8)],
    [
      'a step with more output than its job',
      jobLine({ ...ended(7), stepResults: [{ ...step, outputEnd: 2 ** 47 }] }, 8),
    ],
    ['a first line that comes again', pending(1)],
    ['a header that comes again', header],
  ])('%s does no harm', async (_what, line) =>
    expect(await serve(setups()(), textOf([header, jobLine(ended(1), 2), line]))).toContainEqual(
      jobLine(ended(1), 2).job.status,
    ),
  );

  test('it does the same with damaged bytes, or its lines in any order', () => {
    const fresh = setups();
    const shuffled = fc.array(fc.constantFrom(...lines)).map(textOf);
    return fuzz(fc.oneof(damagedBytes([textOf(lines)]), shuffled), 15, (bytes) => serve(fresh(), bytes));
  });

  test('huge lines cost no other job', () => {
    const fresh = setups();
    const huge = repeated(4 * MIB, [
      ['', '\0'],
      ['', ' ', 'x'],
    ]);
    const nested = `${'['.repeat(100_000)}${']'.repeat(100_000)}`;
    huge.deep = JSON.stringify(pending(7)).replace('"id"', `"deep":${nested},"id"`);
    return strain(huge, async (line) =>
      expect(await serve(fresh(), `${textOf(lines)}${line}\n${line}`)).toContainEqual(lines[5].job.status),
    );
  });
});

describe('a server', () => {
  const journal = textOf([header, pending(1), pending(2)]);

  function expectOwnJobs(statuses) {
    for (const status of statuses)
      expect(status).toMatchObject({ id: `job${status.number}`, user: 'me', steps, submittedAt: 4 });
  }

  test('holds no more of a job than a host may, on a full disk', () => {
    const { history, output } = new Dispatcher(setups()(), withDefaults(), expect.fail);
    for (let offset = 0; offset < 4 * MIB; offset += MIB / 2) output.hold(1, offset, Buffer.alloc(MIB / 2));
    expect(output.end(1)).toBe(MIB);
    return history.close();
  });

  test('keeps its jobs whole, whatever a host reports', async () => {
    const fresh = setups();
    const question = { id: 1, kind: 'line', text: 'Name:' };
    const sample = [
      ...[1, 2].map((number) => ({ type: 'progress', job: running(number) })),
      { type: 'hello', version: 1 },
      { type: 'printed', number: 1, start: 0, end: 4 },
      { type: 'held', number: 2, offset: 0 },
      { type: 'progress', job: { ...running(2), question } },
      { type: 'answered', ticket: 1, isTaken: true, isProven: false },
      ...[
        { type: 'warning', text: 'Look.' },
        { type: 'leaving' },
        { type: 'of a later release', id: 'other' },
      ],
      { type: 'progress', job: ended(1) },
    ];
    async function check(reports) {
      const setup = fresh();
      const frames = reports.map((report) => wireFrame(JSON.stringify(report), 'text'));
      const host = await new HostFiles(setup.dataDir, HOST).listen((socket) =>
        socket
          .on('error', () => {})
          .resume()
          .end(Buffer.concat(frames)),
      );
      const statuses = await serve(setup, journal).finally(() => host.close());
      expectOwnJobs(statuses);
      return statuses.map(({ state }) => state);
    }
    expect(await check(sample)).toEqual(['interrupted', 'failed']);
    for (const [job, state] of [
      [undefined, 'interrupted'],
      [{ ...ended(1), user: 'root' }, 'failed'],
      [{ ...ended(1), stepResults: [] }, 'failed'],
    ])
      expect(await check([...sample.slice(0, 3), { type: 'progress', job }])).toEqual(['interrupted', state]);
    const beyond = { type: 'held', number: 2, offset: 2 ** 53 - 1 };
    expect(await check([...sample.slice(0, 3), beyond])).toEqual(['interrupted', 'interrupted']);
    await fuzz(changedJson([sample]), 25, check);
  });

  test('and whatever a testament says', async () => {
    const fresh = setups();
    const sample = { version: 1, jobs: [ended(1), running(2)], isComplete: true };
    async function check(text) {
      const setup = fresh();
      writeFileSync(join(setup.dataDir, `host.${HOST}.json`), text);
      const statuses = await serve(setup, journal);
      expectOwnJobs(statuses);
      return statuses.map(({ state }) => state);
    }
    expect(await check(JSON.stringify(sample))).toEqual(['interrupted', 'failed']);
    // Were it dropped as one that never arrived, its sender would run it again.
    expect(await check(JSON.stringify({ ...sample, jobs: [ended(1), null] }))).toEqual([
      'interrupted',
      'failed',
    ]);
    const changed = changedJson([sample]).map((value) => JSON.stringify(value));
    await fuzz(fc.oneof(changed, changed, damagedBytes([JSON.stringify(sample)])), 15, check);
  });
});

test('whatever a host is ordered, it reports whole jobs, and leaves when they have ended', async () => {
  // All else is real, but this is the only way to a process.
  const launch = vi.spyOn(Launcher.prototype, 'run').mockImplementation(async ({ onOutput }) => {
    onOutput(Buffer.from('text'), 'output');
    return { exitCode: 0, signal: null, shellCode: 0, reason: null };
  });
  onTestFinished(() => launch.mockRestore());
  const fresh = setups();
  const options = { cwd: '~', env: { A: 'b' }, timeoutMs: 60_000, okExitCodes: [1], splitStderr: true };
  const sample = [
    { type: 'run', number: 1, spec: { steps, ...options } },
    { type: 'run', number: 2, spec: { steps: steps.slice(0, 1), script: 'text', stdin: true } },
    { type: 'run', number: 3, spec: { steps } },
    { type: 'stop', number: 3, state: 'cancelled', reason: 'Why.' },
    { type: 'room', places: 1 },
    { type: 'answer', number: 1, ticket: 1, question: 1, text: 'yes' },
    ...[{ type: 'forget', numbers: [3] }, { type: 'of a later release' }],
  ];
  async function check(orders) {
    launch.mockClear();
    const setup = { ...fresh(), id: HOST };
    const [input, output, jobs] = [new PassThrough(), new PassThrough(), []];
    new Wire(output, new PassThrough()).on('message', ({ job }) => job && jobs.push(job));
    let host;
    const left = new Promise((leave) => (host = new Host(setup, new Wire(input, output), leave)));
    input.end(Buffer.concat(orders.map((order) => wireFrame(JSON.stringify(order)))));
    await new Promise(setImmediate);
    host.stop();
    await left;
    const testament = new HostFiles(setup.dataDir, HOST).readTestament();
    for (const job of [...jobs, ...testament.jobs])
      expect(jobStatusSchema.safeParse({ ...statusOf(job, 1), steps }).error).toBeUndefined();
    expect(testament.jobs.filter(({ state }) => !isFinalJobState(state))).toEqual([]);
    return testament.jobs.map(({ state }) => state);
  }
  expect(await check(sample)).toEqual(['succeeded', 'succeeded']);
  for (const bad of [{ spec: null }, { number: '../1' }, { runAs: null }])
    expect(await check([sample[4], { ...sample[2], ...bad }])).toEqual([]);
  await fuzz(changedJson([sample]), 40, check);
});
