import { useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { parseAddress } from '../../protocol/address.js';
import { EnrollNewForm } from '../enroll/enroll-forms.js';
import { withKeys } from '../keys/vault.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Segmented, SelectField, Switch, TextField } from '../ui/fields.js';
import { toast } from '../ui/toast.js';
import { splitTags, TagsField } from './edit-machine.js';
import { FingerprintCheck } from './trust.js';

type OnAdded = (machine: Machine) => void;

function DirectForm({ onAdded }: { onAdded?: OnAdded }): ReactNode {
  const identities = useApp((state) => state.identities);
  const [typed, setTyped] = useState({
    address: '',
    name: '',
    tags: '',
    user: '',
    password: '',
    identityId: '',
  });
  const [fingerprint, setFingerprint] = useState<string>();
  const [isRegistered, setRegistered] = useState(false);
  const bind = (key: keyof typeof typed): { value: string; onChange(value: string): void } => ({
    value: typed[key],
    onChange: (value) => setTyped({ ...typed, [key]: value }),
  });
  const { address, user, password } = typed;

  if (!fingerprint) {
    const probe = async (): Promise<'stay'> => {
      setFingerprint(await call('machines.probe', address));
      return 'stay';
    };
    return (
      <DialogForm key="address" action="Continue" onSubmit={probe}>
        <p className="muted">
          For a machine on which <code>sysadm-server</code> is already running.
        </p>
        <TextField label="Address" placeholder="host or host:port" required autoFocus {...bind('address')} />
        <div className="pair">
          <TextField label="Name" placeholder="The host's name" {...bind('name')} />
          <TagsField {...bind('tags')} />
        </div>
      </DialogForm>
    );
  }

  const add = async (): Promise<void> => {
    const name = typed.name.trim() || parseAddress(address).host.replace(/[:%]/g, '-').replace(/^-+/, '');
    const login = {
      credentials: isRegistered ? undefined : { user: user.trim(), password },
      identityId: typed.identityId || undefined,
    };
    const machine = await withKeys(() =>
      call('machines.add', { name, address, fingerprint, tags: splitTags(typed.tags), ...login }),
    );
    toast(`${machine.name} is added.`);
    onAdded?.(machine);
  };
  return (
    <DialogForm
      key="login"
      action="Trust and add"
      onSubmit={add}
      aside={
        <Button kind="quiet" onClick={() => setFingerprint(undefined)}>
          Back
        </Button>
      }
    >
      <FingerprintCheck fingerprint={fingerprint} program="sysadm-server" />
      {!isRegistered && (
        <>
          <div className="pair">
            <TextField label="User" required autoFocus {...bind('user')} />
            <TextField label="Password" type="password" {...bind('password')} />
          </div>
          <p className="hint">
            An administrator's account on that machine. The password is used once, to register your key, and
            is not stored.
          </p>
        </>
      )}
      {identities.length > 1 && (
        <SelectField
          label="Key"
          options={[['', 'The default key'], ...identities.map(({ id, name }) => [id, name] as const)]}
          {...bind('identityId')}
        />
      )}
      {identities.length > 0 && (
        <Switch label="My key is already registered there" checked={isRegistered} onChange={setRegistered} />
      )}
    </DialogForm>
  );
}

function AddMachine({ onAdded }: { onAdded?: OnAdded }): ReactNode {
  const [way, setWay] = useState<'ssh' | 'direct'>('ssh');
  return (
    <div className="stack">
      <Segmented
        label="How to add it"
        value={way}
        onChange={setWay}
        options={[
          ['ssh', 'Install over SSH'],
          ['direct', 'Connect to a server'],
        ]}
      />
      {way === 'ssh' ? <EnrollNewForm onAdded={onAdded} /> : <DirectForm onAdded={onAdded} />}
    </div>
  );
}

export function openAddMachine(onAdded?: OnAdded): void {
  void openDialog('Add machine', <AddMachine onAdded={onAdded} />);
}
