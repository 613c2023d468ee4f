import { Plus, Waypoints } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { Bridge, NewBridge } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { bridgeOf } from '../../protocol/route.js';
import { UnlockButton } from '../keys/vault.js';
import { CureButton } from '../machines/machine-actions.js';
import { confirmTrust } from '../machines/trust.js';
import { statusOf, useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button, WorkButton } from '../ui/button.js';
import { confirm, DialogForm, DoneRow, openDialog } from '../ui/dialog.js';
import { Banner, EmptyState } from '../ui/feedback.js';
import { SelectField, TextField } from '../ui/fields.js';
import { Facts, ScreenHeader } from '../ui/layout.js';
import { Menu } from '../ui/menu.js';
import { ConnectionBadge } from '../ui/status.js';
import { attempt, toast } from '../ui/toast.js';
import { openAddBridge, PublicKeyToGive } from './add-bridge.js';

function EditForm({ bridge }: { bridge: Bridge }): ReactNode {
  const identities = useApp((state) => state.identities);
  const [changes, setChanges] = useState<Partial<NewBridge>>({});
  const shown = { ...bridge, ...changes };
  return (
    <DialogForm action="Save" onSubmit={() => call('bridges.update', bridge.id, changes)}>
      <TextField
        label="Name"
        required
        value={shown.name}
        onChange={(name) => setChanges({ ...changes, name })}
      />
      <TextField
        label="Address"
        required
        value={shown.address}
        onChange={(address) => setChanges({ ...changes, address })}
      />
      <SelectField
        label="Log in with"
        hint="The bridge must have this key."
        value={shown.identityId}
        options={identities.map(({ id, name }) => [id, name])}
        onChange={(identityId) => setChanges({ ...changes, identityId })}
      />
    </DialogForm>
  );
}

function Cure({ bridge: { id, name, fingerprint: pinned } }: { bridge: Bridge }): ReactNode {
  const { state, offeredFingerprint: offered } = useApp(({ bridgeStatuses }) => statusOf(bridgeStatuses, id));
  if (state === 'locked') return <UnlockButton />;
  if (!offered) return <WorkButton work={() => call('bridges.connect', id)}>Retry</WorkButton>;
  const onTrust = (): Promise<void> => call('bridges.update', id, { fingerprint: offered });
  return (
    <Button onClick={() => confirmTrust({ name, program: 'sysadm-bridge', pinned, offered, onTrust })}>
      Trust…
    </Button>
  );
}

function BridgeCard({ bridge }: { bridge: Bridge }): ReactNode {
  const { id, name } = bridge;
  const { state, reason } = useApp(({ bridgeStatuses }) => statusOf(bridgeStatuses, id));
  const identity = useApp(({ identities }) => identities.find((other) => other.id === bridge.identityId));
  const machines = useApp((app) => app.machines).filter((machine) => bridgeOf(machine) === id);
  const rescan = async (): Promise<void> =>
    toast(`${plural((await call('bridges.rescan', id)).length, 'more machine')} found.`);
  const remove = (): void =>
    confirm(
      `Remove ${name}?`,
      <p>
        The {plural(machines.length, 'machine')} reached through it will be removed too. Their runs stay in
        the history.
      </p>,
      { action: 'Remove', isDangerous: true, onSubmit: () => call('bridges.remove', id) },
    );
  return (
    <section className="card stack" aria-label={name}>
      <div className="row">
        <h2 className="clip">{name}</h2>
        <span className="grow">
          <ConnectionBadge state={state} />
        </span>
        <Menu
          label={`More for ${name}`}
          items={[
            identity !== undefined && {
              label: 'Show my public key',
              onSelect: () =>
                void openDialog(
                  `The key for ${name}`,
                  <div className="stack">
                    <PublicKeyToGive identity={identity} />
                    <DoneRow />
                  </div>,
                ),
            },
            { label: 'List removed machines again', onSelect: () => attempt(rescan()) },
            { label: 'Edit…', onSelect: () => void openDialog(`Edit ${name}`, <EditForm bridge={bridge} />) },
            { label: 'Remove…', isDangerous: true, onSelect: remove },
          ]}
        />
      </div>
      {reason && <Banner actions={<Cure bridge={bridge} />}>{reason}</Banner>}
      <Facts
        rows={[
          ['Address', bridge.address],
          ['Fingerprint', <span className="mono">{bridge.fingerprint}</span>],
          ['Key', identity?.name],
          [
            'Machines',
            machines.length > 0
              ? plural(machines.length, 'machine')
              : 'None yet. A machine appears once it has dialled this bridge and has your key.',
          ],
        ]}
      />
      {machines
        .filter(({ fingerprint }) => !fingerprint)
        .map((machine) => (
          <Banner key={machine.id} actions={<CureButton machine={machine} />}>
            {machine.name} is new on this bridge. Confirm its fingerprint before using it.
          </Banner>
        ))}
    </section>
  );
}

export function BridgesScreen(): ReactNode {
  const bridges = useApp((state) => state.bridges);
  return (
    <>
      <ScreenHeader title="Bridges" note="For machines behind NAT or a firewall">
        <Button icon={Plus} kind="primary" onClick={openAddBridge}>
          Add bridge
        </Button>
      </ScreenHeader>
      {bridges.length === 0 ? (
        <EmptyState icon={Waypoints} title="No bridges">
          You need one only for machines that you cannot reach directly. They dial out to the bridge, which
          relays your commands without being able to read them. Start <code>sysadm-bridge</code> somewhere,
          then add it here.
        </EmptyState>
      ) : (
        <div className="page">
          {bridges.map((bridge) => (
            <BridgeCard key={bridge.id} bridge={bridge} />
          ))}
        </div>
      )}
    </>
  );
}
