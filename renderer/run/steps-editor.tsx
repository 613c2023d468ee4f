import { X } from 'lucide-react';
import { useId, type KeyboardEvent, type ReactNode } from 'react';
import { IconButton } from '../ui/button.js';
import { Switch } from '../ui/fields.js';
import { isScript, shellFeatureOf, usesShell, type StepDraft, type WordRules } from './draft.js';

const featureNames = {
  pipe: 'pipe',
  redirect: 'redirect',
  variable: 'variable',
  glob: 'wildcard',
  operator: 'shell syntax',
  drive: 'Windows path',
};

const windowsNotes = {
  windows: 'Runs in cmd.exe, as you type it.',
  both: "Runs in each machine's own shell: cmd.exe on Windows, and sh on the others.",
};

function shellNote(step: StepDraft, rules: WordRules): string {
  if (rules !== 'posix')
    return usesShell(step, rules)
      ? windowsNotes[rules]
      : 'Shell is off, so the words are passed on as plain text.';
  const shellFeature = shellFeatureOf(step.text);
  if (!shellFeature) return '';
  const feature = featureNames[shellFeature];
  return usesShell(step, rules)
    ? `Runs in the machine's shell, because of the ${feature}.`
    : shellFeature === 'drive'
      ? 'Shell is off, so a backslash needs single quotes around it.'
      : `Shell is off, so the ${feature} is passed on as plain text.`;
}

interface StepFieldProps {
  step: StepDraft;
  index: number;
  rules: WordRules;
  onChange(step: StepDraft): void;
  onRemove?(): void;
  onRecall?(direction: 1 | -1): void;
}

function StepField({ step, index, rules, onChange, onRemove, onRecall }: StepFieldProps): ReactNode {
  const id = useId();
  const isWholeScript = index === 0 && isScript([step]);
  const note = isWholeScript
    ? 'A script. It runs under its own #! line, and is removed afterwards.'
    : shellNote(step, rules);

  function onKeyDown(event: KeyboardEvent<HTMLTextAreaElement>): void {
    const { key, currentTarget: field } = event;
    if (event.shiftKey || event.nativeEvent.isComposing) return;
    const isOnFirstLine = !field.value.slice(0, field.selectionStart).includes('\n');
    const isOnLastLine = !field.value.slice(field.selectionEnd).includes('\n');
    if (key === 'Enter') {
      // A held key would go on to answer the confirmation.
      if (!event.repeat) field.form?.requestSubmit();
    } else if (onRecall && key === 'ArrowUp' && isOnFirstLine) onRecall(1);
    else if (onRecall && key === 'ArrowDown' && isOnLastLine) onRecall(-1);
    else return;
    event.preventDefault();
  }

  return (
    <div className="step">
      <label htmlFor={id}>{index === 0 ? 'Command' : `Step ${index + 1}`}</label>
      <div className="command">
        {/* Not an input, which would join the lines of a pasted script into one command. */}
        <textarea
          id={id}
          rows={1}
          autoFocus={index === 0 || step.text === ''}
          aria-describedby={`${id}-note`}
          placeholder={index === 0 ? 'Type a command and press Enter' : 'Runs if the step above succeeds'}
          value={step.text}
          onChange={({ target: { value } }) => onChange({ text: value, shell: value ? step.shell : null })}
          onKeyDown={onKeyDown}
        />
        {!isWholeScript && (
          <Switch
            label="Shell"
            checked={usesShell(step, rules)}
            onChange={(shell) => onChange({ ...step, shell })}
          />
        )}
        {onRemove && <IconButton icon={X} label={`Remove step ${index + 1}`} onClick={onRemove} />}
      </div>
      <p className="hint" id={`${id}-note`} aria-live="polite">
        {note}
      </p>
    </div>
  );
}

interface StepsEditorProps {
  steps: StepDraft[];
  rules: WordRules;
  onChange(steps: StepDraft[]): void;
  /** Up (1) or Down (-1) in the first field. */
  onRecall?(direction: 1 | -1): void;
}

export function StepsEditor({ steps, rules, onChange, onRecall }: StepsEditorProps): ReactNode {
  return steps.map((step, index) => (
    <StepField
      key={index}
      step={step}
      index={index}
      rules={rules}
      onChange={(changed) => onChange(steps.with(index, changed))}
      onRemove={index > 0 ? () => onChange(steps.toSpliced(index, 1)) : undefined}
      onRecall={index === 0 ? onRecall : undefined}
    />
  ));
}
