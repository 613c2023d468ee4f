import { useState, type ReactNode } from 'react';
import type { ResultGroup, Run, RunResult } from '../../client/types.js';
import { formatBytes, formatDuration } from '../../protocol/format.js';
import { formatStep } from '../../protocol/jobs.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import type { OutputKind } from '../../protocol/output-kinds.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { useApp } from '../state/app-state.js';
import { navigate } from '../state/route.js';
import { LiveTerminalView } from '../terminals/live-terminal-view.js';
import { Button } from '../ui/button.js';
import { Banner } from '../ui/feedback.js';
import { Segmented } from '../ui/fields.js';
import { Status } from '../ui/status.js';
import { DiffView } from './diff-view.js';
import { AnswerBar } from './offers.js';
import { outcomeText } from './outcome-text.js';
import { TerminalTools, TerminalView } from './terminal-view.js';
import type { OutputTerminal } from './output-terminal.js';

const MAX_NAMED = 100;

function StepBar({
  run,
  result,
  chosen,
  onChoose,
}: {
  run: Run;
  result: RunResult;
  chosen: number;
  onChoose(step: number): void;
}): ReactNode {
  function describe(index: number): string {
    const step = result.stepResults[index];
    if (!step) return isFinalResultState(result.state) ? 'not run' : 'waiting';
    if (step.durationMs === null) return isFinalResultState(result.state) ? 'did not end' : 'running';
    const end = step.signal ?? (step.exitCode === null ? 'no exit code' : `exit ${step.exitCode}`);
    return `${end}, ${formatDuration(step.durationMs)}`;
  }
  return (
    <div className="step-bar" role="group" aria-label="Steps">
      <button type="button" aria-pressed={chosen < 0} onClick={() => onChoose(-1)}>
        All steps
      </button>
      {run.request.steps.map((step, index) => (
        <button
          key={index}
          type="button"
          aria-pressed={chosen === index}
          disabled={!result.stepResults[index]}
          onClick={() => onChoose(index)}
        >
          <span className="mono">{toPlainLine(formatStep(step), 28)}</span>{' '}
          <span className="muted">{describe(index)}</span>
        </button>
      ))}
    </div>
  );
}

/** Why it ended as it did, or why nothing is being heard. */
function Explanation({ result: { machineId, state, reason } }: { result: RunResult }): ReactNode {
  const status = useApp(({ statuses }) => statuses[machineId]);
  const isOutOfTouch =
    (state === 'running' || state === 'pending' || state === 'sent') && status && status.state !== 'online';
  const text = isOutOfTouch
    ? 'The machine is out of touch. Its output and result are fetched when it is back.'
    : reason;
  const open = <Button onClick={() => navigate({ screen: 'machines', machineId })}>Open machine</Button>;
  return text && <Banner actions={(isOutOfTouch || state === 'unreachable') && open}>{text}</Banner>;
}

interface OutputPaneProps {
  run: Run;
  result: RunResult;
  /** The group that this result stands for. */
  sameAs?: ResultGroup;
  /** The group to compare it with. */
  base?: ResultGroup;
}

export function OutputPane({ run, result, sameAs, base }: OutputPaneProps): ReactNode {
  const [view, setView] = useState<OutputKind | 'diff'>('output');
  const [chosenStep, setChosenStep] = useState(-1);
  const [terminal, setTerminal] = useState<OutputTerminal>();
  const step = result.stepResults[chosenStep];
  const names = (sameAs?.machineNames ?? [result.machineName]).map(machineLabel);
  const showsDiff = base && view === 'diff';
  const { tty, splitStderr, files } = run.request;
  const kind = splitStderr && view === 'errors' ? view : 'output';
  const isLive = tty && !isFinalResultState(result.state);
  const views: [typeof view, string][] = [['output', 'Output']];
  if (splitStderr)
    views.push(['errors', result.errorBytes ? `Errors (${formatBytes(result.errorBytes)})` : 'Errors']);
  if (base && !files) views.push(['diff', 'Diff']);

  return (
    <div className="output">
      <div className="pane-bar">
        <span className="dotted clip grow" aria-live="polite">
          <Status state={result.state}>{outcomeText(result)}</Status>
          {result.durationMs !== null && names.length === 1 && (
            <span className="muted">{formatDuration(result.durationMs)}</span>
          )}
        </span>
        {!showsDiff && !isLive && (
          <TerminalTools runId={run.id} position={result.position} kind={kind} terminal={terminal} />
        )}
        {views.length > 1 && <Segmented label="Show" value={view} onChange={setView} options={views} />}
      </div>
      {names.length > 1 && (
        <p className="same-as" tabIndex={0}>
          The same on {names.slice(0, MAX_NAMED).join(', ')}
          {names.length > MAX_NAMED && ` and ${names.length - MAX_NAMED} more`}
        </p>
      )}
      <Explanation result={result} />
      <AnswerBar key={`answer ${result.position}`} run={run} result={result} />
      {isLive ? (
        <LiveTerminalView
          key={result.position}
          runId={run.id}
          position={result.position}
          takesFocus={run.machineCount === 1}
        />
      ) : showsDiff ? (
        <DiffView runId={run.id} base={base} result={result} />
      ) : (
        <>
          {run.request.steps.length > 1 && (
            <StepBar run={run} result={result} chosen={step ? chosenStep : -1} onChoose={setChosenStep} />
          )}
          <TerminalView
            key={`${result.position} ${chosenStep} ${kind}`}
            kind={kind}
            isDiff={files?.isDryRun}
            runId={run.id}
            result={result}
            range={
              kind === 'output' && step
                ? { start: step.outputStart, end: step.outputEnd }
                : { start: 0, end: null }
            }
            onTerminal={setTerminal}
          />
        </>
      )}
    </div>
  );
}
