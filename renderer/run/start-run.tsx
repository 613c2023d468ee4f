import { plural } from '../../protocol/format.js';
import { formatJob } from '../../protocol/jobs.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { appState } from '../state/app-state.js';
import { navigate } from '../state/route.js';
import { confirm } from '../ui/dialog.js';
import type { Job } from './draft.js';

const MAX_NAMED = 12;

/** Calls `start`, which gives a run's id, and shows that run. On many machines it confirms their number first. */
export async function startRun(
  job: Job,
  machineNames: string[],
  start: () => Promise<string>,
): Promise<void> {
  const onSubmit = async (): Promise<void> => navigate({ screen: 'run', runId: await start() });
  if (machineNames.length < appState.get().preferences.confirmFrom) return onSubmit();

  const machines = plural(machineNames.length, 'machine');
  const unnamed = machineNames.length - MAX_NAMED;
  const pace = job.batch ? `${job.batch} at a time` : 'All at once';
  const body = (
    <>
      <pre className="code" tabIndex={0}>
        {formatJob(job)}
      </pre>
      <p>
        {machineNames.slice(0, MAX_NAMED).map(machineLabel).join(', ')}
        {unnamed > 0 && ` and ${unnamed} more`}
      </p>
      <p className="muted">
        {pace}
        {job.batch && job.maxFailures ? `, stopping after ${plural(job.maxFailures, 'failure')}.` : '.'}
      </p>
    </>
  );
  confirm(`Run on ${machines}?`, body, { action: `Run on ${machines}`, onSubmit });
}
