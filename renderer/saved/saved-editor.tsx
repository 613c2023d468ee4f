import { Plus } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { SysadmError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import {
  blankStep,
  isScript,
  toJob,
  wordRulesOf,
  type OptionsDraft,
  type StepDraft,
  type WordRules,
} from '../run/draft.js';
import { MannerSwitches, OptionsEditor, ScriptArguments } from '../run/options-editor.js';
import { StepsEditor } from '../run/steps-editor.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { useQuery } from '../state/use-query.js';
import { Button } from '../ui/button.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { TextField } from '../ui/fields.js';
import { toast } from '../ui/toast.js';

interface SavedDraft {
  /** Empty for a new one. */
  name: string;
  selector: string;
  steps: StepDraft[];
  options: OptionsDraft;
}

export async function wordRulesFor(selector: string): Promise<WordRules> {
  return wordRulesOf(await call('machines.select', selector).catch(() => []));
}

function SavedForm({ initial }: { initial: SavedDraft }): ReactNode {
  const [draft, setDraft] = useState({ ...initial, options: { ...initial.options, input: '' } });
  const change = (changes: Partial<SavedDraft>): void => setDraft({ ...draft, ...changes });
  const { selector, steps, options } = draft;
  const matches = useQuery('machines.select', [selector]);
  async function save(): Promise<void> {
    const name = draft.name.trim();
    const isSame = (other: string): boolean => other.toLowerCase() === name.toLowerCase();
    if (!isSame(initial.name) && appState.get().saved.some((other) => isSame(other.name)))
      throw new SysadmError('conflict', `A saved command is already named "${name}". Choose another name.`);
    const job = toJob(steps, options, await wordRulesFor(selector));
    await call('saved.save', { ...job, name, selector }, initial.name || null);
    toast(`"${name}" is saved. It is in the tray menu too.`);
  }
  const found = matches.value ? `${plural(matches.value.length, 'machine')} now.` : (matches.error ?? '');
  return (
    <DialogForm action="Save" onSubmit={save}>
      <div className="pair">
        <TextField label="Name" required value={draft.name} onChange={(name) => change({ name })} />
        <TextField
          label="Run on"
          hint={`Such as web1, db*, tag:eu, all or !web2. ${found}`}
          required
          value={selector}
          onChange={(text) => change({ selector: text })}
        />
      </div>
      <StepsEditor
        steps={steps}
        rules={wordRulesOf(matches.value ?? [])}
        onChange={(changed) => change({ steps: changed })}
      />
      {isScript(steps) && (
        <ScriptArguments options={options} onChange={(changed) => change({ options: changed })} />
      )}
      <div className="row spread indented">
        <Button kind="quiet" icon={Plus} onClick={() => change({ steps: [...steps, blankStep] })}>
          Add step
        </Button>
        <MannerSwitches options={options} onChange={(changed) => change({ options: changed })} />
      </div>
      <OptionsEditor options={options} onChange={(changed) => change({ options: changed })} />
    </DialogForm>
  );
}

export function openSavedEditor(initial: SavedDraft): void {
  void openDialog(initial.name ? `Edit ${initial.name}` : 'Save a command', <SavedForm initial={initial} />, {
    isWide: true,
  });
}
