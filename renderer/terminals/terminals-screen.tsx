import { Plus, SquareTerminal, X } from 'lucide-react';
import { useEffect, useState, type KeyboardEvent, type ReactNode } from 'react';
import type { Run, RunSummary } from '../../client/types.js';
import { describeOutcome } from '../../protocol/outcome.js';
import { describeTargets, machineLabel } from '../../protocol/run-wording.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import { useShownRun } from '../state/shown-run.js';
import { Button, IconButton } from '../ui/button.js';
import { confirm, DialogForm, openDialog } from '../ui/dialog.js';
import { EmptyState } from '../ui/feedback.js';
import { SelectField, Switch } from '../ui/fields.js';
import { LiveTerminalView, terminalKeysHelp } from './live-terminal-view.js';
import { openTerminal } from './open-terminal.js';

const show = (runId: string | undefined): void => navigate({ screen: 'terminals', runId });

function NewTerminalForm(): ReactNode {
  const machines = useApp((state) => state.machines);
  const [machineId, setMachineId] = useState(machines[0]?.id ?? '');
  const [isRoot, setRoot] = useState(false);
  return (
    <DialogForm action="Open" onSubmit={() => openTerminal(machineId, isRoot)}>
      <SelectField
        label="Machine"
        value={machineId}
        onChange={setMachineId}
        options={machines.map(({ id, name }) => [id, machineLabel(name)])}
      />
      <Switch label="As root" checked={isRoot} onChange={setRoot} />
    </DialogForm>
  );
}

const chooseMachine = (): void => void openDialog('Open a terminal', <NewTerminalForm />);

function titleOf(shell: RunSummary): string {
  return `${describeTargets(shell)}${shell.command.startsWith('sudo ') ? ' (root)' : ''}`;
}

function confirmClose(shell: RunSummary): void {
  confirm(
    `Close the terminal on ${titleOf(shell)}?`,
    <p>This ends whatever runs in it. To keep that, just leave the tab.</p>,
    {
      action: 'Close terminal',
      isDangerous: true,
      // One whose machine has gone for good must be closable too.
      onSubmit: () => call(shell.cancelRequested ? 'runs.abandon' : 'runs.cancel', shell.id),
    },
  );
}

/** A shell that was left or closed has nothing to tell. */
function isWorthTelling({ results }: Run): boolean {
  return results.some(
    ({ state, exitCode, reason }) => state !== 'cancelled' && (exitCode === null || reason !== null),
  );
}

function Shell({ runId }: { runId: string }): ReactNode {
  const run = useShownRun(runId);
  const ended = typeof run === 'object' && run.state !== 'running' ? run : undefined;
  const isGone = run === 'missing' || (ended && !isWorthTelling(ended));
  useEffect(() => void (isGone && show(undefined)), [isGone]);
  const [result] = ended?.results ?? [];
  if (!ended || !result) return <LiveTerminalView runId={runId} position={0} takesFocus />;
  return (
    <EmptyState
      icon={SquareTerminal}
      title={`${titleOf(ended)}: ${describeOutcome(result)}`}
      actions={<Button onClick={() => show(undefined)}>Close</Button>}
    >
      {result.reason}
    </EmptyState>
  );
}

export function TerminalsScreen({ runId: chosen }: { runId: string | undefined }): ReactNode {
  const shells = useApp((state) => state.shells);
  const runId = chosen ?? shells.at(-1)?.id;
  // So that its end is still shown once it has left the list.
  useEffect(() => void (runId && !chosen && show(runId)), [runId, chosen]);
  if (!runId)
    return (
      <EmptyState
        icon={SquareTerminal}
        title="No terminal is open"
        actions={
          <Button icon={Plus} onClick={chooseMachine}>
            Open a terminal…
          </Button>
        }
      >
        A terminal here stays open on its machine when you close the lid, lose the link or quit SysAdm.
      </EmptyState>
    );
  function turn({ ctrlKey, key }: KeyboardEvent): void {
    const step = ctrlKey ? { PageUp: -1, PageDown: 1 }[key] : undefined;
    if (step) show(shells.at((shells.findIndex(({ id }) => id === runId) + step) % shells.length)?.id);
  }
  return (
    <section className="run" aria-label="Terminals" onKeyDown={turn}>
      <h1 className="unseen">Terminals</h1>
      <div className="shell-tabs">
        {shells.map((shell) => (
          <span key={shell.id} className="shell-tab">
            <button type="button" aria-current={shell.id === runId} onClick={() => show(shell.id)}>
              {titleOf(shell)}
            </button>
            <IconButton
              icon={X}
              label={`Close the terminal on ${titleOf(shell)}`}
              onClick={() => confirmClose(shell)}
            />
          </span>
        ))}
        <IconButton icon={Plus} label="Open a terminal…" onClick={chooseMachine} />
        <span className="grow clip muted small">{terminalKeysHelp}</span>
      </div>
      <Shell key={runId} runId={runId} />
    </section>
  );
}
