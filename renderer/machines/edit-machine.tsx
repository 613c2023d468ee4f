import { useState, type ReactNode } from 'react';
import type { Machine, MachineChanges, NotifyPolicy } from '../../client/types.js';
import { addressOf, traitsOf } from '../../protocol/route.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { SelectField, TextField } from '../ui/fields.js';

export const notifyChoices = [
  ['always', 'Always notify'],
  ['failure', 'Only on failure'],
  ['never', 'Never notify'],
] as const;

export function splitTags(text: string): string[] {
  return text.split(/[\s,]+/).filter(Boolean);
}

export function TagsField(field: { value: string; onChange(value: string): void }): ReactNode {
  return <TextField label="Tags" placeholder="Such as web, eu" {...field} />;
}

function EditForm({ machine }: { machine: Machine }): ReactNode {
  const identities = useApp((state) => state.identities);
  const [changes, setChanges] = useState<MachineChanges>({});
  const [tags, setTags] = useState(machine.tags.join(', '));
  const change = (more: MachineChanges): void => setChanges({ ...changes, ...more });
  const shown = { ...machine, address: addressOf(machine), ...changes };
  const { isRemote, canEnroll } = traitsOf(machine);
  return (
    <DialogForm
      action="Save"
      onSubmit={() => call('machines.update', machine.id, { ...changes, tags: splitTags(tags) })}
    >
      {isRemote && (
        <TextField label="Name" required value={shown.name} onChange={(name) => change({ name })} />
      )}
      {canEnroll && (
        <div className="pair">
          {shown.address !== null && (
            <TextField
              label="Address"
              required
              value={shown.address}
              onChange={(address) => change({ address })}
            />
          )}
          <TextField
            label="SSH destination"
            placeholder="For enrolling"
            value={shown.sshTarget ?? ''}
            onChange={(text) => change({ sshTarget: text || null })}
          />
        </div>
      )}
      <TagsField value={tags} onChange={setTags} />
      <SelectField<NotifyPolicy | ''>
        label="Notifications"
        value={shown.notify ?? ''}
        options={[['', 'As in Settings'], ...notifyChoices]}
        onChange={(notify) => change({ notify: notify || null })}
      />
      {isRemote && identities.length > 1 && (
        <SelectField
          label="Log in with"
          hint="The key must be registered there."
          value={shown.identityId ?? ''}
          options={[['', 'The default key'], ...identities.map(({ id, name }) => [id, name] as const)]}
          onChange={(id) => change({ identityId: id || null })}
        />
      )}
    </DialogForm>
  );
}

export function openEditMachine(machine: Machine): void {
  void openDialog(`Edit ${machineLabel(machine.name)}`, <EditForm machine={machine} />);
}
