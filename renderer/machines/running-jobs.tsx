import { SquareTerminal } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { formatJob } from '../../protocol/jobs.js';
import { stateLabels } from '../../protocol/outcome.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { composeFor } from '../run/composer-state.js';
import { call } from '../state/call.js';
import { useQuery } from '../state/use-query.js';
import { Button } from '../ui/button.js';
import { confirm } from '../ui/dialog.js';
import { EmptyState, Loaded } from '../ui/feedback.js';
import { Status } from '../ui/status.js';
import { Cell, Table } from '../ui/table.js';
import { Elapsed } from '../ui/time.js';

const POLL_MS = 2000;

export function RunningJobs({ machine }: { machine: Machine }): ReactNode {
  const query = useQuery('machines.runningJobs', [machine.id], { pollMs: POLL_MS });
  function cancel(jobId: string, command: string): void {
    const onSubmit = (): Promise<void> => call('machines.cancelJob', machine.id, jobId).then(query.reload);
    confirm(
      'Stop this job?',
      <pre className="code" tabIndex={0}>
        {command}
      </pre>,
      { action: 'Stop job', isDangerous: true, onSubmit },
    );
  }
  return (
    <Loaded query={query}>
      {(jobs) =>
        jobs.length === 0 ? (
          <EmptyState
            icon={SquareTerminal}
            title="Nothing is running"
            actions={<Button onClick={() => composeFor([machine.id])}>Run a command here</Button>}
          >
            Jobs show here while they run, whoever started them.
          </EmptyState>
        ) : (
          <Table
            label="Running jobs"
            items={jobs}
            keyOf={({ id }) => id}
            columns={[
              ['Command', '3fr'],
              ['Account', '1fr'],
              ['State', '110px'],
              ['For', '90px'],
              ['Actions', '76px'],
            ]}
          >
            {({ id, steps, options, user, state, startedAt }) => (
              <>
                <Cell className="mono">{toPlainLine(formatJob({ steps, ...options }), 200)}</Cell>
                <Cell>{user}</Cell>
                <Cell>
                  <Status state={state}>{stateLabels[state]}</Status>
                </Cell>
                <Cell className="muted">{startedAt !== null && <Elapsed since={startedAt} />}</Cell>
                <Cell className="actions">
                  <Button onClick={() => cancel(id, formatJob({ steps, ...options }))}>Stop…</Button>
                </Cell>
              </>
            )}
          </Table>
        )
      }
    </Loaded>
  );
}
