/** Shows the work over SSH that main is doing, and passes on what ssh and sudo ask. */
import { useEffect, useRef, useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import type { EnrollmentState } from '../../preload/contract.js';
import { formatBytes, plural } from '../../protocol/format.js';
import { appState, useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { DoneRow, openDialog, useCloseDialog, useHasDialog } from '../ui/dialog.js';
import { Banner, Spinner } from '../ui/feedback.js';
import { TextField } from '../ui/fields.js';
import { StateIcon } from '../ui/status.js';
import { attempt } from '../ui/toast.js';

type Row = EnrollmentState['machines'][number];

const MAX_LISTED = 200;
const outcomeWords = {
  installed: 'Installed',
  upgraded: 'Upgraded',
  unchanged: 'Already up to date',
  removed: 'Uninstalled',
  connected: 'Connected',
  failed: 'Failed',
};
const titles = {
  install: 'Enrolling over SSH',
  uninstall: 'Uninstalling over SSH',
  connect: 'Connecting through SSH',
};

const askers = { sudo: 'sudo', offer: 'SysAdm', confirm: 'ssh', secret: 'ssh', notice: 'ssh' };

const hasFailed = ({ outcome }: Row): boolean => outcome?.state === 'failed';

function summaryOf({ machines }: EnrollmentState): string {
  const failed = machines.filter(hasFailed).length;
  const done = machines.filter(({ outcome }) => outcome).length - failed;
  return `${done} of ${plural(machines.length, 'machine')} done${failed > 0 ? `, ${failed} failed` : ''}.`;
}

function Question({
  question: { id, name, kind, text },
}: {
  question: NonNullable<EnrollmentState['question']>;
}): ReactNode {
  const [secret, setSecret] = useState('');
  const answer = (value: string | null): void => attempt(call('enroll.answer', id, value));
  return (
    <form
      className="card stack"
      aria-label={`Question about ${name}`}
      onSubmit={(event) => {
        event.preventDefault();
        answer(secret);
      }}
    >
      <strong>
        {askers[kind]} asks, for {name}:
      </strong>
      <pre className="code" tabIndex={0}>
        {text}
      </pre>
      {(kind === 'confirm' || kind === 'offer') && (
        <div className="row">
          <Button onClick={() => answer('yes')}>Yes</Button>
          <Button autoFocus onClick={() => answer('no')}>
            No
          </Button>
        </div>
      )}
      {(kind === 'secret' || kind === 'sudo') && (
        <>
          <TextField
            label="Answer"
            hint="It is passed on, and not stored."
            type="password"
            autoFocus
            value={secret}
            onChange={setSecret}
          />
          <div className="row">
            <Button type="submit" kind="primary">
              Continue
            </Button>
            <Button onClick={() => answer(null)}>Skip this machine</Button>
          </div>
        </>
      )}
    </form>
  );
}

function TransferBar({ step }: { step: Row['steps'][number] | undefined }): ReactNode {
  if (!step?.transfer) return null;
  const { done, total } = step.transfer;
  return (
    <span className="row" aria-live="off">
      <progress aria-label={step.text} max={total ?? undefined} value={total ? done : undefined} />
      <span className="muted">
        {formatBytes(done)}
        {total && ` of ${formatBytes(total)}`}
      </span>
    </span>
  );
}

function Steps({ row: { name, steps, outcome } }: { row: Row }): ReactNode {
  const failedAt = outcome?.state === 'failed' ? steps.findLastIndex(({ step }) => step !== 'undo') : -1;
  return (
    <>
      <ol className="steps" aria-label="Steps" aria-live="polite">
        {steps.map((step, index) => {
          const state =
            index === failedAt ? 'failed' : !outcome && index === steps.length - 1 ? 'running' : 'succeeded';
          return (
            <li key={index}>
              <StateIcon state={state} label={state} />
              {step.text}
              <TransferBar step={step} />
            </li>
          );
        })}
      </ol>
      {outcome?.error && <Banner tone="bad">{outcome.error}</Banner>}
      {outcome && !outcome.error && (
        <p role="status">
          <strong>
            {name}: {outcomeWords[outcome.state]}.
          </strong>
        </p>
      )}
      {outcome?.notes.map((note) => (
        <Banner key={note}>{note}</Banner>
      ))}
    </>
  );
}

function Machines({ enrollment }: { enrollment: EnrollmentState }): ReactNode {
  const rank = (row: Row): number => (hasFailed(row) ? 0 : row.outcome ? 3 : row.steps.length > 0 ? 1 : 2);
  const rows = enrollment.machines.toSorted((left, right) => rank(left) - rank(right)).slice(0, MAX_LISTED);
  return (
    <>
      <p role="status">{summaryOf(enrollment)}</p>
      <ul className="steps" tabIndex={0} aria-label="Machines">
        {rows.map((row) => {
          const { name, steps, outcome } = row;
          const state = (['failed', 'running', 'waiting', 'succeeded'] as const)[rank(row)] ?? 'waiting';
          const text = outcome
            ? (outcome.error ?? [`${outcomeWords[outcome.state]}.`, ...outcome.notes].join(' '))
            : (steps.at(-1)?.text ?? 'Waiting');
          return (
            <li key={name}>
              <StateIcon state={state} label={state} />
              <span>
                <strong>{name}</strong> <span className="muted">{text}</span>
              </span>
              {!outcome && <TransferBar step={steps.at(-1)} />}
            </li>
          );
        })}
      </ul>
    </>
  );
}

interface ProgressProps {
  /** Called for the first machine that was enrolled, once the result has been seen. */
  onAdded?(machine: Machine): void;
  /** Returns to the form. Without it, what failed can be tried again as it was. */
  onBack?(): void;
}

export function EnrollmentProgress({ onAdded, onBack }: ProgressProps): ReactNode {
  const enrollment = useApp((state) => state.enrollment);
  const close = useCloseDialog();
  const latestOnAdded = useRef(onAdded);
  useEffect(
    () => () => {
      const seen = appState.get().enrollment;
      if (!seen || seen.isRunning) return;
      const machine = seen.machines[0]?.outcome?.machine;
      if (machine) latestOnAdded.current?.(machine);
      attempt(call('enroll.dismiss'));
    },
    [],
  );
  if (!enrollment)
    return (
      <p className="loading">
        <Spinner /> Starting…
      </p>
    );
  const { machines, question, isRunning } = enrollment;
  return (
    <div className="stack">
      {machines.length === 1 && machines[0] ? (
        <Steps row={machines[0]} />
      ) : (
        <Machines enrollment={enrollment} />
      )}
      {question && <Question key={question.id} question={question} />}
      {isRunning ? (
        <div className="row dialog-buttons">
          <span className="grow" />
          <Button onClick={() => attempt(call('enroll.cancel'))}>
            {enrollment.action === 'connect' ? 'Stop' : 'Stop and undo'}
          </Button>
          <Button onClick={close}>Hide</Button>
        </div>
      ) : (
        <DoneRow>
          {machines.some(hasFailed) &&
            (onBack ? (
              <Button onClick={onBack}>Back</Button>
            ) : (
              <Button onClick={() => attempt(call('enroll.retry'))}>Try the failed again</Button>
            ))}
        </DoneRow>
      )}
    </div>
  );
}

/** Keeps hidden work in reach. */
export function EnrollmentBanner(): ReactNode {
  const enrollment = useApp((state) => state.enrollment);
  const hasDialog = useHasDialog();
  if (!enrollment || hasDialog) return null;
  const title = titles[enrollment.action];
  return (
    <Banner
      tone={enrollment.question || enrollment.machines.some(hasFailed) ? 'warn' : 'info'}
      actions={<Button onClick={() => void openDialog(title, <EnrollmentProgress />)}>Show</Button>}
    >
      {title}:{' '}
      {enrollment.question ? `${enrollment.question.name} needs an answer from you.` : summaryOf(enrollment)}
    </Banner>
  );
}
