/** What can be done to one machine, the same from the list and from its page. */
import { useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { traitsOf } from '../../protocol/route.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { openConnect } from '../enroll/connect-form.js';
import { openEnrollSaved, openUninstall } from '../enroll/enroll-forms.js';
import { UnlockButton, withKeys } from '../keys/vault.js';
import { composeFor } from '../run/composer-state.js';
import { useStatus } from '../state/app-state.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import { openTerminal } from '../terminals/open-terminal.js';
import { Button, WorkButton } from '../ui/button.js';
import { confirm, DialogForm, openDialog } from '../ui/dialog.js';
import { TextField } from '../ui/fields.js';
import { Menu } from '../ui/menu.js';
import { openDoctor } from './doctor.js';
import { openEditMachine } from './edit-machine.js';
import { confirmTrust } from './trust.js';

function LogInForm({ machine }: { machine: Machine }): ReactNode {
  const [user, setUser] = useState(machine.user ?? '');
  const [password, setPassword] = useState('');
  return (
    <DialogForm
      action="Log in"
      onSubmit={() => withKeys(() => call('machines.logIn', machine.id, { user: user.trim(), password }))}
    >
      <p>
        The password is used once, to register your key. A machine that was enrolled over SSH takes no
        passwords: enrol it again instead.
      </p>
      <div className="pair">
        <TextField label="User" required value={user} onChange={setUser} />
        <TextField label="Password" type="password" value={password} onChange={setPassword} />
      </div>
    </DialogForm>
  );
}

function openLogIn(machine: Machine): void {
  void openDialog(`Log in to ${machine.name}`, <LogInForm machine={machine} />);
}

function confirmRemove({ id, name }: Machine): void {
  confirm(
    `Remove ${name}?`,
    <p>
      It is only forgotten here. Its server keeps running with your key registered, and its runs stay in the
      history.
    </p>,
    {
      action: 'Remove',
      isDangerous: true,
      onSubmit: () => call('machines.remove', id).then(() => navigate({ screen: 'machines' })),
    },
  );
}

/** Imported, and never yet reached. */
export function awaitsEnrollment(machine: Machine): boolean {
  return traitsOf(machine).canEnroll && machine.fingerprint === null;
}

/** The one thing that would bring this machine online, if anything is needed. */
export function CureButton({ machine }: { machine: Machine }): ReactNode {
  const { state, reason, offeredFingerprint: offered } = useStatus(machine.id);
  const { id, name, fingerprint: pinned } = machine;
  if (state === 'online') return null;
  if (state === 'locked') return <UnlockButton />;
  if (state === 'needs-trust' && offered) {
    const onTrust = (): Promise<void> => call('machines.trust', id, offered);
    return (
      <Button
        onClick={() => confirmTrust({ name, program: 'sysadm-server', pinned, offered, reason, onTrust })}
      >
        Trust…
      </Button>
    );
  }
  if (state === 'needs-ssh') return <Button onClick={() => openConnect(machine)}>Connect…</Button>;
  if (awaitsEnrollment(machine)) return <Button onClick={() => openEnrollSaved([machine])}>Enrol…</Button>;
  if (state === 'needs-login' && traitsOf(machine).takesPassword)
    return <Button onClick={() => openLogIn(machine)}>Log in…</Button>;
  return state !== 'connecting' && <WorkButton work={() => call('machines.connect', id)}>Retry</WorkButton>;
}

export function MachineMenu({ machine }: { machine: Machine }): ReactNode {
  const { isRemote, takesPassword, canEnroll } = traitsOf(machine);
  return (
    <Menu
      label={`More for ${machineLabel(machine.name)}`}
      items={[
        { label: 'Run a command', onSelect: () => composeFor([machine.id]) },
        { label: 'Open terminal', onSelect: () => openTerminal(machine.id) },
        { label: 'Open terminal as root', onSelect: () => openTerminal(machine.id, true) },
        { label: 'Edit…', onSelect: () => openEditMachine(machine) },
        { label: 'Diagnose…', onSelect: () => openDoctor(machine) },
        takesPassword &&
          machine.fingerprint !== null && {
            label: 'Log in with a password…',
            onSelect: () => openLogIn(machine),
          },
        canEnroll && { label: 'Enrol or upgrade over SSH…', onSelect: () => openEnrollSaved([machine]) },
        canEnroll &&
          machine.fingerprint !== null && {
            label: 'Change the route…',
            onSelect: () => openEnrollSaved([machine], 'route'),
          },
        canEnroll && {
          label: 'Uninstall over SSH…',
          isDangerous: true,
          onSelect: () => openUninstall(machine),
        },
        isRemote && {
          label: 'Remove…',
          isDangerous: true,
          onSelect: () => confirmRemove(machine),
        },
      ]}
    />
  );
}
