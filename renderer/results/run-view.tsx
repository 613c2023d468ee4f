import { Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { useShownRun } from '../state/shown-run.js';
import { EmptyState } from '../ui/feedback.js';
import { FleetResults } from './fleet-results.js';
import { RunOffer } from './offers.js';
import { OutputPane } from './output-pane.js';
import { RunHeader } from './run-header.js';

export function RunView({ runId }: { runId: string }): ReactNode {
  const run = useShownRun(runId);
  if (run === 'missing')
    return (
      <EmptyState icon={Trash2} title="This run is no longer in the history">
        Choose another at the left, or type a command above.
      </EmptyState>
    );
  if (!run?.results[0]) return null;
  return (
    <section className="run" aria-label="Result">
      <RunHeader run={run} />
      <RunOffer run={run} />
      {run.machineCount > 1 ? <FleetResults run={run} /> : <OutputPane run={run} result={run.results[0]} />}
    </section>
  );
}
