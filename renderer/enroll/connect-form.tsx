/** For a machine whose SSH cannot log in by itself. */
import { useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { withKeys } from '../keys/vault.js';
import { call } from '../state/call.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Switch } from '../ui/fields.js';
import { EnrollmentProgress } from './enrollment.js';

function ConnectForm({ machine: { name } }: { machine: Machine }): ReactNode {
  const [ownKey, setOwnKey] = useState(false);
  const [hasStarted, setStarted] = useState(false);
  async function start(): Promise<'stay'> {
    await (ownKey
      ? withKeys(() => call('enroll.install', [{ name, ownKey }]))
      : call('enroll.connect', name));
    setStarted(true);
    return 'stay';
  }
  if (hasStarted) return <EnrollmentProgress onBack={() => setStarted(false)} />;
  return (
    <DialogForm action="Connect" onSubmit={start}>
      <p>
        SSH will ask you for what it needs, such as a password or a touch of your key. It will need you again
        after this computer has slept or the link has dropped.
      </p>
      <Switch
        label="Add a key of SysAdm's own, so that it reconnects unasked"
        checked={ownKey}
        onChange={setOwnKey}
      />
      <p className="muted small">
        That key goes into ~/.ssh/authorized_keys there. It can reach the SysAdm server and do nothing else:
        no shell, no files, no forwarding. Adding it also upgrades the server.
      </p>
    </DialogForm>
  );
}

export function openConnect(machine: Machine): void {
  void openDialog(`Connect to ${machine.name}`, <ConnectForm machine={machine} />);
}
