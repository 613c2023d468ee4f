import { RotateCw, Square } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ResultState, Run } from '../../client/types.js';
import { formatDuration } from '../../protocol/format.js';
import { describeCounts, hasGoneWell, isFinalResultState, stateLabels } from '../../protocol/outcome.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { describeTargets, describeTransfers, runDuration } from '../../protocol/run-wording.js';
import { compose } from '../run/composer-state.js';
import { toDraft, wordRulesOf } from '../run/draft.js';
import { nameTargets, resolveTargets } from '../run/targets.js';
import { openSavedEditor } from '../saved/saved-editor.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { closeRun } from '../state/route.js';
import { Button } from '../ui/button.js';
import { confirm } from '../ui/dialog.js';
import { Menu } from '../ui/menu.js';
import { StateIcon, toneOf } from '../ui/status.js';
import { Elapsed, Moment } from '../ui/time.js';
import { attempt } from '../ui/toast.js';
import { rerun } from './rerun.js';

function Progress({ run: { counts, machineCount } }: { run: Run }): ReactNode {
  const states = (Object.keys(stateLabels) as ResultState[]).filter((state) => counts[state]);
  const ended = states.filter(isFinalResultState);
  const endedCount = ended.reduce((sum, state) => sum + (counts[state] ?? 0), 0);
  return (
    <div
      className="progress"
      role="progressbar"
      aria-label="Machines done"
      aria-valuemax={machineCount}
      aria-valuenow={endedCount}
    >
      {[...ended, ...states.filter((state) => !isFinalResultState(state)).reverse()].map((state) => (
        <span
          key={state}
          className={toneOf(state)}
          data-ended={isFinalResultState(state)}
          style={{ flexGrow: counts[state] }}
        />
      ))}
    </div>
  );
}

function StopButton({ run }: { run: Run }): ReactNode {
  if (!run.cancelRequested)
    return (
      <Button icon={Square} onClick={() => attempt(call('runs.cancel', run.id))}>
        Cancel
      </Button>
    );
  const body = (
    <p>
      A machine that is out of touch may still be running the job. Its result will be recorded as unknown.
    </p>
  );
  const form = { action: 'Stop waiting', isDangerous: true, onSubmit: () => call('runs.abandon', run.id) };
  return <Button onClick={() => confirm('Stop waiting for this run?', body, form)}>Stop waiting…</Button>;
}

function EndedButtons({ run }: { run: Run }): ReactNode {
  const failed = run.results.filter((result) => !hasGoneWell(result));
  const { files, stdin, isPartial } = run.request;
  // What they would need is not kept.
  if (stdin ?? isPartial) return null;
  return (
    <>
      {failed.length > 0 && failed.length < run.machineCount && (
        <Button onClick={() => rerun(run, 'failed')}>Retry {failed.length} failed</Button>
      )}
      <Button icon={RotateCw} onClick={() => rerun(run, 'all')}>
        {files?.isDryRun ? 'Preview again' : 'Run again'}
      </Button>
    </>
  );
}

function RunMenu({ run }: { run: Run }): ReactNode {
  const rules = useApp(({ machines }) => wordRulesOf(resolveTargets(run.request.machineIds, machines)));
  const job = toDraft(run.request, rules);
  const { files, loginShell, isPartial } = run.request;
  const isCommand = !(files ?? loginShell ?? isPartial);
  function edit(): void {
    compose({ ...job, targets: run.request.machineIds });
    document.querySelector<HTMLElement>('.command textarea')?.focus();
  }
  const selector = useApp(({ machines }) =>
    nameTargets(run.request.machineIds, machines)
      .map(({ part }) => part)
      .join(),
  );
  const remove = (): void =>
    confirm('Delete this run?', <p>Its output is deleted from this computer too.</p>, {
      action: 'Delete',
      isDangerous: true,
      onSubmit: () => call('runs.remove', run.id).then(closeRun),
    });
  return (
    <Menu
      label="More for this run"
      items={[
        isCommand && { label: 'Edit as a new run', onSelect: edit },
        isCommand && {
          label: 'Save for later…',
          onSelect: () => openSavedEditor({ ...job, name: '', selector }),
        },
        run.state !== 'running' && { label: 'Delete from history…', isDangerous: true, onSelect: remove },
      ]}
    />
  );
}

export function RunHeader({ run }: { run: Run }): ReactNode {
  const isRunning = run.state === 'running';
  const duration = runDuration(run);
  const moved = isRunning && describeTransfers(run.results.map(({ transfer }) => transfer));
  return (
    <header className="run-header">
      <div className="row">
        <StateIcon state={run.state} label={run.state} />
        <div className="two-lines grow">
          <h2 className="mono" title={toPlainLine(run.command, 2000)}>
            {toPlainLine(run.command, 400)}
          </h2>
          <span className="dotted">
            {run.title && <span>{run.title}</span>}
            <span>{describeTargets(run)}</span>
            {run.machineCount > 1 && <span>{describeCounts(run.counts)}</span>}
            {moved && <span>{moved}</span>}
            {isRunning && run.cancelRequested && <span>cancelling</span>}
            {run.startedBy !== null && <span>started by {run.startedBy}</span>}
            {isRunning ? (
              <Elapsed since={run.createdAt} />
            ) : (
              run.machineCount > 1 && duration !== null && <span>{formatDuration(duration)}</span>
            )}
            <Moment time={run.createdAt} />
          </span>
        </div>
        {isRunning ? <StopButton run={run} /> : <EndedButtons run={run} />}
        <RunMenu run={run} />
      </div>
      {run.machineCount > 1 && <Progress run={run} />}
    </header>
  );
}
