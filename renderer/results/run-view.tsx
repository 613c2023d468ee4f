import { Trash2 } from 'lucide-react';
import { useEffect, type ReactNode } from 'react';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { EmptyState } from '../ui/feedback.js';
import { attempt } from '../ui/toast.js';
import { FleetResults } from './fleet-results.js';
import { OutputPane } from './output-pane.js';
import { RunHeader } from './run-header.js';

export function RunView({ runId }: { runId: string }): ReactNode {
  const run = useApp(({ shownRun }) => shownRun);
  useEffect(() => {
    attempt(call('runs.show', runId));
    return () => attempt(call('runs.show', null));
  }, [runId]);

  if (run === 'missing')
    return (
      <EmptyState icon={Trash2} title="This run is no longer in the history">
        Choose another at the left, or type a command above.
      </EmptyState>
    );
  if (run?.id !== runId || !run.results[0]) return null;
  return (
    <section className="run" aria-label="Result">
      <RunHeader run={run} />
      {run.machineCount > 1 ? <FleetResults run={run} /> : <OutputPane run={run} result={run.results[0]} />}
    </section>
  );
}
