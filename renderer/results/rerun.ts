import type { RerunOptions } from '../../client/api.js';
import type { Run } from '../../client/types.js';
import { withoutDryRun } from '../../protocol/jobs.js';
import { hasGoneWell } from '../../protocol/outcome.js';
import { withKeys } from '../keys/vault.js';
import { startRun } from '../run/start-run.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { attempt } from '../ui/toast.js';

export function rerun(run: Run, which: 'all' | 'failed', changes?: RerunOptions['changes']): void {
  const chosen = new Set(
    run.results.flatMap((result) => (which === 'all' || !hasGoneWell(result) ? [result.machineId] : [])),
  );
  // Under today's names: another machine may have an old one.
  const names = appState.get().machines.flatMap(({ id, name }) => (chosen.has(id) ? [name] : []));
  const job = { ...run.request, sudo: changes?.sudo ?? run.request.sudo };
  const steps = changes?.isForReal ? withoutDryRun(job.steps) : job.steps;
  attempt(
    startRun({ ...job, steps }, names, () => withKeys(() => call('runs.rerun', run.id, which, changes))),
  );
}
