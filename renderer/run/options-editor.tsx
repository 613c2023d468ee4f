import type { ReactNode } from 'react';
import { TextField } from '../ui/fields.js';
import type { OptionsDraft } from './draft.js';

const fields: [key: keyof OptionsDraft, label: string, whenEmpty: string][] = [
  ['batch', 'Machines at a time', 'All'],
  ['maxFailures', 'Stop after failures', 'Never'],
  ['timeoutSeconds', 'Time limit (s)', 'None'],
  ['okExitCodes', 'Accepted exit codes', 'Only 0'],
  ['cwd', 'Working folder', 'Default'],
];

export function OptionsEditor({
  options,
  onChange,
}: {
  options: OptionsDraft;
  onChange(options: OptionsDraft): void;
}): ReactNode {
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
      {options.maxFailures && !options.batch && (
        <p className="hint">
          Every machine starts at once, so none is left to stop. Set how many go at a time.
        </p>
      )}
    </div>
  );
}
