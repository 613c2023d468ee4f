import { useId, type ReactNode } from 'react';
import { Field, Switch, TextField } from '../ui/fields.js';
import type { OptionsDraft } from './draft.js';

const fields: [
  key: 'batch' | 'maxFailures' | 'timeoutSeconds' | 'okExitCodes' | 'cwd',
  label: string,
  whenEmpty: string,
][] = [
  ['batch', 'Machines at a time', 'All'],
  ['maxFailures', 'Stop after failures', 'Never'],
  ['timeoutSeconds', 'Time limit (s)', 'None'],
  ['okExitCodes', 'Accepted exit codes', 'Only 0'],
  ['cwd', 'Working folder', 'Default'],
];

interface OptionsProps {
  options: OptionsDraft;
  onChange(options: OptionsDraft): void;
}

/** Of those that this editor holds. */
export function countOptions(options: OptionsDraft): number {
  return [...fields.map(([key]) => options[key].trim()), options.splitStderr, options.input].filter(Boolean)
    .length;
}

export function MannerSwitches({ options, onChange }: OptionsProps): ReactNode {
  return (
    <span className="manner">
      <Switch label="As root" checked={options.sudo} onChange={(sudo) => onChange({ ...options, sudo })} />
      <Switch label="In a terminal" checked={options.tty} onChange={(tty) => onChange({ ...options, tty })} />
    </span>
  );
}

export function ScriptArguments({ options, onChange }: OptionsProps): ReactNode {
  const id = useId();
  return (
    <div className="step">
      <label htmlFor={id}>Arguments</label>
      <input
        id={id}
        className="mono"
        placeholder="None"
        value={options.scriptArguments}
        onChange={({ target }) => onChange({ ...options, scriptArguments: target.value })}
      />
    </div>
  );
}

export function OptionsEditor({
  options,
  onChange,
  takesInput,
}: OptionsProps & { takesInput?: boolean }): ReactNode {
  return (
    <div className="run-options">
      {fields.map(([key, label, whenEmpty]) => (
        <TextField
          key={key}
          label={label}
          placeholder={whenEmpty}
          value={options[key]}
          onChange={(value) => onChange({ ...options, [key]: value })}
        />
      ))}
      <div className="whole-row">
        {takesInput && (
          <Field label="Input">
            {(control) => (
              <textarea
                {...control}
                className="mono"
                rows={1}
                placeholder="None. What is here is sent to every machine, and not stored."
                value={options.input}
                onChange={({ target }) => onChange({ ...options, input: target.value })}
              />
            )}
          </Field>
        )}
        <Switch
          label="Keep errors apart"
          checked={options.splitStderr}
          onChange={(splitStderr) => onChange({ ...options, splitStderr })}
        />
      </div>
      {options.maxFailures && !options.batch && (
        <p className="hint">
          Every machine starts at once, so none is left to stop. Set how many go at a time.
        </p>
      )}
    </div>
  );
}
