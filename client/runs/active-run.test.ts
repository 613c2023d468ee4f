import fc from 'fast-check';
import { EventEmitter } from 'node:events';
import { expect, test } from 'vitest';
import { ActiveRun } from './active-run.js';
import { newResult, newRun } from './records.js';

test('a rolling run never exceeds its batch, starts nothing once it should stop, and always ends', () => {
  const happenings = fc.array(
    fc.tuple(
      fc.nat(),
      fc.constantFrom(
        'succeeded',
        'succeeded',
        'failed',
        'unreachable',
        'cancel',
        'overdue',
        'away',
        'away',
        'back',
      ),
    ),
  );
  const limit = fc.option(fc.integer({ min: 1, max: 4 }), { nil: undefined });
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 12 }),
      limit,
      limit,
      happenings,
      (count, batch, maxFailures, script) => {
        const results = Array.from({ length: count }, (_, index) =>
          newResult(index, { id: `m${index}`, name: `m${index}` }, `j${index}`),
        );
        const launched = [];
        const underWay = () => launched.filter((job) => !job.isFinished);
        let isStopped = false;
        const presences = [];
        const host = {
          launch(job) {
            expect(isStopped).toBe(false);
            expect(
              launched.filter((other) => other.isFinished && other.record.state !== 'succeeded').length,
            ).toBeLessThan(maxFailures ?? Infinity);
            launched.push(job);
            const away = presences.filter(({ holdsPlace, job }) => holdsPlace && job.isFinished);
            expect(underWay().length + away.length).toBeLessThanOrEqual(batch ?? Infinity);
            job.update({ state: 'running' });
          },
          cancel: (job) => job.finish('cancelled', ''),
          changed() {},
          notify() {},
          watch(job) {
            const presence = Object.assign(new EventEmitter(), { job, holdsPlace: false, stop() {} });
            return presences[presences.push(presence) - 1];
          },
        };
        const run = new ActiveRun(
          newRun('id', { steps: [{ argv: ['true'] }], batch, maxFailures }, results, null),
          host,
          () => undefined,
        );
        run.advance();
        expect(launched).toHaveLength(Math.min(count, batch ?? count));

        for (const [pick, what] of script) {
          const presence = presences[pick % presences.length];
          if (what === 'cancel') {
            isStopped = true;
            run.cancel();
          } else if (what === 'overdue') {
            isStopped ||= presence !== undefined;
            presence?.emit('overdue');
          } else if (what === 'away' || what === 'back') {
            if (presence) Object.assign(presence, { holdsPlace: what === 'away' }).emit('change');
          } else underWay()[pick % underWay().length]?.finish(what, '');
        }
        for (const presence of presences) Object.assign(presence, { holdsPlace: false }).emit('change');
        while (underWay().length > 0) underWay()[0].finish('succeeded', '');
        run.summarize();

        expect(new Set(launched).size).toBe(launched.length);
        expect(run.record.summary.state).not.toBe('running');
        if (!isStopped && maxFailures === undefined) expect(launched).toHaveLength(count);
        expect(run.record.summary.state === 'succeeded').toBe(
          results.every(({ state }) => state === 'succeeded'),
        );
      },
    ),
    { numRuns: 500 },
  );
});
