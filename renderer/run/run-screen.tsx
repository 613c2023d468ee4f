import { Plus, SquareTerminal } from 'lucide-react';
import type { ReactNode } from 'react';
import { openAddMachine } from '../machines/add-machine.js';
import { RunView } from '../results/run-view.js';
import { useApp } from '../state/app-state.js';
import { Button } from '../ui/button.js';
import { EmptyState } from '../ui/feedback.js';
import { compose } from './composer-state.js';
import { Composer } from './composer.js';

function Welcome(): ReactNode {
  const isAlone = useApp(({ machines }) => machines.length === 1);
  const addMachine = (
    <Button icon={Plus} onClick={() => openAddMachine(({ id }) => compose({ targets: [id] }))}>
      Add another machine
    </Button>
  );
  return (
    <EmptyState icon={SquareTerminal} title="Output appears here" actions={isAlone && addMachine}>
      Type a command above and press <kbd>Enter</kbd>. You can close the window while it runs: SysAdm stays in
      the tray and tells you when it ends.
    </EmptyState>
  );
}

export function RunScreen({ runId }: { runId: string | undefined }): ReactNode {
  return (
    <>
      <h1 className="unseen">Run</h1>
      <Composer />
      {runId ? <RunView key={runId} runId={runId} /> : <Welcome />}
    </>
  );
}
