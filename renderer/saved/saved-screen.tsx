import { Bookmark, Play, Plus } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SavedCommand } from '../../client/types.js';
import { formatJob } from '../../protocol/jobs.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { LOCAL_MACHINE } from '../../protocol/route.js';
import { blankStep, toDraft, toOptionsDraft } from '../run/draft.js';
import { startRun } from '../run/start-run.js';
import { partLabel } from '../run/targets.js';
import { appState, useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { confirm } from '../ui/dialog.js';
import { EmptyState } from '../ui/feedback.js';
import { ScreenHeader } from '../ui/layout.js';
import { Menu } from '../ui/menu.js';
import { Cell, RowLink, Table } from '../ui/table.js';
import { attempt } from '../ui/toast.js';
import { openSavedEditor, wordRulesFor } from './saved-editor.js';

function create(): void {
  openSavedEditor({ name: '', selector: LOCAL_MACHINE, steps: [blankStep], options: toOptionsDraft({}) });
}

function edit(command: SavedCommand, name: string): void {
  const { selector } = command;
  attempt(
    wordRulesFor(selector).then((rules) => openSavedEditor({ name, selector, ...toDraft(command, rules) })),
  );
}

async function start({ name }: SavedCommand): Promise<void> {
  const request = await call('saved.toRequest', name);
  const chosen = new Set(request.machineIds);
  const names = appState.get().machines.flatMap((machine) => (chosen.has(machine.id) ? [machine.name] : []));
  await startRun(request, names, () => call('runs.start', request));
}

function remove({ name }: SavedCommand): void {
  confirm(`Delete ${name}?`, <p>Its earlier runs stay in the history.</p>, {
    action: 'Delete',
    isDangerous: true,
    onSubmit: () => call('saved.remove', name),
  });
}

export function SavedScreen(): ReactNode {
  const saved = useApp((state) => state.saved);
  return (
    <>
      <ScreenHeader title="Saved commands" note="One click away in the tray menu">
        <Button icon={Plus} kind="primary" onClick={create}>
          New command
        </Button>
      </ScreenHeader>
      {saved.length === 0 ? (
        <EmptyState icon={Bookmark} title="No saved commands yet">
          Choose New command to keep one that you run often, with its machines and the exit codes that count
          as success.
        </EmptyState>
      ) : (
        <Table
          label="Saved commands"
          items={saved}
          keyOf={({ name }) => name}
          columns={[
            ['Name', '1.5fr'],
            ['Command', '3fr'],
            ['Runs on', '1.3fr'],
            ['Actions', '112px'],
          ]}
        >
          {(command) => (
            <>
              <Cell>
                <RowLink onClick={() => edit(command, command.name)}>{command.name}</RowLink>
              </Cell>
              <Cell className="mono muted">{toPlainLine(formatJob(command), 200)}</Cell>
              <Cell>{partLabel(command.selector)}</Cell>
              <Cell className="actions">
                <Button
                  icon={Play}
                  aria-label={`Run ${command.name}`}
                  onClick={() => attempt(start(command))}
                >
                  Run
                </Button>
                <Menu
                  label={`More for ${command.name}`}
                  items={[
                    { label: 'Edit…', onSelect: () => edit(command, command.name) },
                    { label: 'Duplicate…', onSelect: () => edit(command, '') },
                    { label: 'Delete…', isDangerous: true, onSelect: () => remove(command) },
                  ]}
                />
              </Cell>
            </>
          )}
        </Table>
      )}
    </>
  );
}
