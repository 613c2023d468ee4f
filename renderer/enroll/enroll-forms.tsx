import { useState, type ReactNode } from 'react';
import type { Via } from '../../client/enroll/types.js';
import type { Machine } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import { withKeys } from '../keys/vault.js';
import { splitTags, TagsField } from '../machines/edit-machine.js';
import { call } from '../state/call.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { SelectField, Switch, TextField } from '../ui/fields.js';
import { EnrollmentProgress } from './enrollment.js';

const MAX_NAMED = 12;
const accounts = [
  ['user', 'The SSH account'],
  ['system', 'root, through sudo'],
] as const;
const purposes = {
  enrol: ['Enrol', 'Install'],
  upgrade: ['Upgrade', 'Upgrade'],
  route: ['Change the route to', 'Change'],
} as const;
const routes = [
  ['auto', 'Directly if that works, else through SSH'],
  ['direct', 'Directly, at a port of its own'],
  ['ssh', 'Through SSH, with no port open'],
] as const;
const explanation =
  'SysAdm copies its server there with your own ssh, registers your key and starts it. If the machine has no Node.js, it brings that too.';

function hostOf(sshTarget: string): string {
  return sshTarget
    .trim()
    .replace(/^ssh:\/\/|^.*@|:\d+\/?$/g, '')
    .replace(/^.*@/, '')
    .replace(/[^\p{L}\p{N}_.]+/gu, '-')
    .replace(/^-|-$/g, '');
}

function toPort(text: string): number | undefined {
  if (!text.trim()) return undefined;
  if (!/^\s*\d{1,5}\s*$/.test(text) || Number(text) > 65535)
    throw new SysadmError('invalid', 'The port must be from 1 to 65535, or 0 for any free one.');
  return Number(text);
}

export function EnrollNewForm({ onAdded }: { onAdded?(machine: Machine): void }): ReactNode {
  const [typed, setTyped] = useState({
    sshTarget: '',
    name: '',
    tags: '',
    port: '',
    address: '',
    account: 'user',
    via: 'auto',
  });
  const [hasStarted, setStarted] = useState(false);
  const bind = (key: keyof typeof typed): { value: string; onChange(value: string): void } => ({
    value: typed[key],
    onChange: (value) => setTyped({ ...typed, [key]: value }),
  });
  async function start(): Promise<'stay'> {
    const request = {
      name: typed.name.trim() || hostOf(typed.sshTarget),
      sshTarget: typed.sshTarget.trim(),
      tags: splitTags(typed.tags),
      port: toPort(typed.port),
      address: typed.address.trim() || undefined,
      // An address that was typed is meant to be used.
      via: typed.via === 'auto' && typed.address.trim() ? undefined : (typed.via as Via),
      system: typed.account === 'system',
    };
    await withKeys(() => call('enroll.install', [request]));
    setStarted(true);
    return 'stay';
  }
  if (hasStarted) return <EnrollmentProgress onAdded={onAdded} onBack={() => setStarted(false)} />;
  return (
    <DialogForm action="Install" onSubmit={start}>
      <p className="muted">{explanation}</p>
      <TextField
        label="SSH destination"
        placeholder="user@host, or an alias from ~/.ssh/config"
        required
        autoFocus
        {...bind('sshTarget')}
      />
      <div className="pair">
        <TextField
          label="Name"
          placeholder={hostOf(typed.sshTarget) || "The host's name"}
          {...bind('name')}
        />
        <TagsField {...bind('tags')} />
      </div>
      <SelectField label="Run commands as" options={accounts} {...bind('account')} />
      <details>
        <summary>Route, port and address</summary>
        <div className="stack">
          <SelectField label="Connect" options={routes} {...bind('via')} />
          <div className="pair">
            <TextField
              label="Port to listen on"
              placeholder="12150, or the next free"
              inputMode="numeric"
              {...bind('port')}
            />
            <TextField label="Reach it at" placeholder="The SSH host" {...bind('address')} />
          </div>
        </div>
      </details>
    </DialogForm>
  );
}

function EnrollSavedForm({ machines, action }: { machines: Machine[]; action: string }): ReactNode {
  const only = machines.length === 1 ? machines[0] : undefined;
  const isUpgrade = machines.some(({ fingerprint }) => fingerprint);
  const [sshTarget, setSshTarget] = useState(only?.sshTarget ?? '');
  const [account, setAccount] = useState<'' | 'user' | 'system'>(isUpgrade ? '' : 'user');
  const [via, setVia] = useState<'' | Via>(isUpgrade ? '' : 'auto');
  const [force, setForce] = useState(false);
  const [hasStarted, setStarted] = useState(false);
  async function start(): Promise<'stay'> {
    const shared = {
      force,
      via: via || undefined,
      system: account ? account === 'system' : undefined,
      sshTarget: sshTarget.trim() || undefined,
    };
    await withKeys(() =>
      call(
        'enroll.install',
        machines.map(({ name }) => ({ name, ...shared })),
      ),
    );
    setStarted(true);
    return 'stay';
  }
  if (hasStarted) return <EnrollmentProgress onBack={only && (() => setStarted(false))} />;
  return (
    <DialogForm action={action} onSubmit={start}>
      <p className="muted">
        {explanation}{' '}
        {isUpgrade && 'A server that is there already is upgraded, and keeps its keys and history.'}
      </p>
      {only ? (
        <TextField
          label="SSH destination"
          placeholder="The host of its address"
          value={sshTarget}
          onChange={setSshTarget}
        />
      ) : (
        <p>
          {machines
            .slice(0, MAX_NAMED)
            .map(({ name }) => name)
            .join(', ')}
          {machines.length > MAX_NAMED && ` and ${machines.length - MAX_NAMED} more`}
        </p>
      )}
      <SelectField
        label="Run commands as"
        value={account}
        onChange={setAccount}
        options={isUpgrade ? [['', 'As before'], ...accounts] : accounts}
      />
      <SelectField
        label="Connect"
        value={via}
        onChange={setVia}
        options={isUpgrade ? [['', 'As before'], ...routes] : routes}
      />
      {isUpgrade && (
        <Switch
          label="Restart it in any case, though an older server ends its jobs then"
          checked={force}
          onChange={setForce}
        />
      )}
    </DialogForm>
  );
}

function UninstallForm({ machine }: { machine: Machine }): ReactNode {
  const [purge, setPurge] = useState(false);
  const [hasStarted, setStarted] = useState(false);
  async function start(): Promise<'stay'> {
    await call('enroll.uninstall', { name: machine.name, purge });
    setStarted(true);
    return 'stay';
  }
  if (hasStarted) return <EnrollmentProgress onBack={() => setStarted(false)} />;
  return (
    <DialogForm action="Uninstall" isDangerous onSubmit={start}>
      <p>
        This stops the server, removes it from the machine over SSH, and takes the machine off your list. Its
        runs stay in your history. If jobs are running there, you are asked first.
      </p>
      <Switch label="Delete its keys, job history and audit log too" checked={purge} onChange={setPurge} />
    </DialogForm>
  );
}

export function openEnrollSaved(machines: Machine[], purpose: keyof typeof purposes = 'enrol'): void {
  const subject = machines.length === 1 ? machines[0]?.name : plural(machines.length, 'machine');
  const [title, action] = purposes[purpose];
  void openDialog(`${title} ${subject}`, <EnrollSavedForm machines={machines} action={action} />);
}

export function openUninstall(machine: Machine): void {
  void openDialog(`Uninstall from ${machine.name}`, <UninstallForm machine={machine} />);
}
