import { useState, type ReactNode } from 'react';
import type { RotationOutcome } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { DialogForm, DoneRow, openDialog } from '../ui/dialog.js';
import { SelectField } from '../ui/fields.js';
import { StateIcon } from '../ui/status.js';
import { freshKeyName } from './identity-dialogs.js';
import { withKeys } from './vault.js';

const NEW_KEY = '';
const MAX_LISTED = 200;
const wording = {
  rotated: 'Uses the new key',
  unchanged: 'Still uses its old key',
  'old-key-remains': 'Uses the new key, but the old one is not revoked',
};

function Outcomes({ outcomes, total }: { outcomes: RotationOutcome[]; total: number }): ReactNode {
  const unfinished = outcomes.filter(({ state }) => state !== 'rotated');
  return (
    <>
      <p role="status">
        {outcomes.length - unfinished.length} of {plural(total, 'machine')} rotated.
      </p>
      {unfinished.length > 0 && (
        <ul className="steps" tabIndex={0} aria-label="Machines that are not finished">
          {unfinished.slice(0, MAX_LISTED).map(({ machineId, machineName, state, reason }) => (
            <li key={machineId}>
              <StateIcon state="unreachable" />
              <span>
                <strong>{machineName}</strong>: {wording[state]}. <span className="muted">{reason}</span>
              </span>
            </li>
          ))}
        </ul>
      )}
    </>
  );
}

function RotateForm({ initial }: { initial: string }): ReactNode {
  const identities = useApp((state) => state.identities);
  const total = useApp(({ machines }) => machines.length - 1);
  const progress = useApp(({ rotation }) => rotation);
  const [identityId, setIdentityId] = useState(initial);
  const [outcomes, setOutcomes] = useState<RotationOutcome[] | 'under way'>();
  async function rotate(): Promise<'stay'> {
    const id = identityId || (await withKeys(() => call('keys.create', freshKeyName(), 3072))).id;
    setIdentityId(id);
    setOutcomes('under way');
    setOutcomes(await withKeys(() => call('keys.rotate', id)));
    return 'stay';
  }
  const ended = Array.isArray(outcomes) ? outcomes : undefined;
  if (ended?.every(({ state }) => state === 'rotated'))
    return (
      <div className="stack">
        <Outcomes outcomes={ended} total={total} />
        <DoneRow />
      </div>
    );
  return (
    <DialogForm
      action={ended ? 'Try the rest again' : 'Rotate'}
      cancelLabel={outcomes ? 'Close' : 'Cancel'}
      onSubmit={rotate}
    >
      <p>
        On each machine SysAdm registers the key, proves that it logs in, and only then revokes the old one. A
        machine that is offline keeps its old key until you rotate again.
      </p>
      <SelectField
        label="Rotate to"
        value={identityId}
        onChange={setIdentityId}
        options={[[NEW_KEY, 'A new key'], ...identities.map(({ id, name }) => [id, name] as const)]}
      />
      {outcomes && <Outcomes outcomes={ended ?? progress} total={total} />}
    </DialogForm>
  );
}

export function openRotation(identityId: string = NEW_KEY): void {
  void openDialog('Rotate the key on every machine', <RotateForm initial={identityId} />);
}
