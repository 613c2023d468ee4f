import fc from 'fast-check';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { History } from './history.js';

const roomy = { historyJobs: 1000, historyDays: 30 };
const open = (path) => new History(path, (problem) => expect.fail(problem));
const job = (id, line = 'true') => ({
  status: {
    number: 0,
    id,
    seq: 0,
    state: 'pending',
    steps: [{ shell: line }],
    stepResults: [],
    user: 'me',
    exitCode: null,
    reason: null,
    submittedAt: 0,
    startedAt: null,
    finishedAt: null,
    outputBytes: 0,
  },
});
const linesSize = (path) => readFileSync(path).lastIndexOf('\n') + 1;
const contents = (history) => history.newestFirst().map((number) => history.get(number));

function end(history, record) {
  Object.assign(record.status, { state: 'succeeded', finishedAt: Date.now() });
  history.update(record);
}

afterEach(() => vi.useRealTimers());

test('cut off at any byte, the journal opens as it stood after its last whole line, and reuses no number', async () => {
  const folder = scratchFolder();
  let count = 0;
  const moves = fc.array(
    fc.tuple(fc.constantFrom('add', 'step', 'end'), fc.nat(5), fc.string({ unit: 'binary' })),
    { maxLength: 12 },
  );
  await fc.assert(
    fc.asyncProperty(moves, fc.nat(), async (sequence, cut) => {
      const path = join(folder, String(count++));
      const history = open(path);
      const states = [{ size: linesSize(path), jobs: [] }];
      for (const [move, pick, text] of sequence) {
        const record = [...history.open.values()][pick % history.open.size];
        if (move === 'add' || !record) void history.add([job(text, text)]);
        else if (move === 'end') end(history, record);
        else
          history.update(
            Object.assign(record, { status: { ...record.status, state: 'running', outputBytes: pick } }),
          );
        states.push({ size: linesSize(path), jobs: structuredClone(contents(history)) });
      }
      await history.close();
      const size = states[0].size + (cut % (states.at(-1).size - states[0].size + 1));
      truncateSync(path, size);

      const reopened = open(path);
      expect(contents(reopened)).toEqual(states.findLast((state) => state.size <= size).jobs);
      if (reopened.open.size > 0) expect(reopened.position.seq).toBeGreaterThan(history.position.seq);
      expect(reopened.position.journal).toBe(history.position.journal);
      await reopened.close();
    }),
    { numRuns: 60 },
  );
});

test('compaction drops what is forgotten, and keeps the rest and the position', async () => {
  const path = join(scratchFolder(), 'journal');
  const history = open(path);
  const records = Array.from({ length: 40 }, (_, index) => job(`job${index}`, 'x'.repeat(100_000)));
  await history.add(records);
  for (const record of records.slice(0, -1)) end(history, record);
  expect(history.trim({ ...roomy, historyJobs: 2 })).toHaveLength(37);
  const [jobs, position] = [contents(history), { ...history.position }];
  history.maintain();
  expect(linesSize(path)).toBeLessThan(310_000);
  expect(contents(history)).toEqual(jobs);
  end(history, records.at(-1));
  await history.close();

  const reopened = open(path);
  expect(reopened.position).toEqual({ ...position, seq: position.seq + 1 });
  expect([reopened.latest('job0'), reopened.latest('job39').status.state]).toEqual([undefined, 'succeeded']);
  await reopened.close();
});

test('a job past the age limit leaves the disk too', async () => {
  const path = join(scratchFolder(), 'journal');
  const [history, record] = [open(path), job('old', 'a private command')];
  await history.add([record]);
  end(history, record);
  expect(history.trim(roomy)).toEqual([]);
  vi.setSystemTime(Date.now() + 31 * 24 * 3600 * 1000);
  expect(history.trim(roomy)).toEqual([1]);
  history.maintain();
  expect(readFileSync(path, 'utf8')).not.toContain('private');
  await history.close();
});

test('a long stretch with no line end is not copied again for each read', async () => {
  const [path, size] = [join(scratchFolder(), 'journal'), 32 * 1024 * 1024];
  writeFileSync(path, '');
  truncateSync(path, size);
  const concat = vi.spyOn(Buffer, 'concat');
  const history = open(path);
  const copied = concat.mock.results.reduce((sum, { value }) => sum + value.length, 0);
  concat.mockRestore();
  await history.close();
  expect(copied).toBeLessThan(4 * size);
});
