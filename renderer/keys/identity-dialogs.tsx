import { useState, type ReactNode } from 'react';
import type { Identity } from '../../client/types.js';
import { SysadmError } from '../../protocol/errors.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { confirm, DialogForm, openDialog } from '../ui/dialog.js';
import { SelectField, TextField } from '../ui/fields.js';
import { toast } from '../ui/toast.js';
import { withKeys } from './vault.js';

export function freshKeyName(): string {
  const taken = new Set(appState.get().identities.map(({ name }) => name));
  const base = `key-${new Date().toISOString().slice(0, 10)}`;
  let name = base;
  for (let number = 2; taken.has(name); number++) name = `${base}-${number}`;
  return name;
}

function CreateForm(): ReactNode {
  const [name, setName] = useState(freshKeyName);
  const [bits, setBits] = useState<'2048' | '3072' | '4096'>('3072');
  return (
    <DialogForm
      action="Create"
      onSubmit={() => withKeys(() => call('keys.create', name, Number(bits) as 2048 | 3072 | 4096))}
    >
      <TextField label="Name" required value={name} onChange={setName} />
      <SelectField
        label="Size"
        value={bits}
        onChange={setBits}
        options={[
          ['2048', 'RSA 2048'],
          ['3072', 'RSA 3072'],
          ['4096', 'RSA 4096'],
        ]}
      />
    </DialogForm>
  );
}

function ImportForm({ fileName }: { fileName: string }): ReactNode {
  const [name, setName] = useState(fileName.replace(/\.\w+$/, ''));
  const [password, setPassword] = useState('');
  return (
    <DialogForm action="Import" onSubmit={() => withKeys(() => call('keys.import', name, password))}>
      <TextField label="Name" required value={name} onChange={setName} />
      <TextField
        label="Password of the file"
        hint="Leave it empty if the file has none."
        type="password"
        value={password}
        onChange={setPassword}
      />
    </DialogForm>
  );
}

function ExportForm({ identity }: { identity: Identity }): ReactNode {
  const [format, setFormat] = useState<'pkcs12' | 'pem'>('pkcs12');
  const [password, setPassword] = useState('');
  const [again, setAgain] = useState('');
  async function save(): Promise<'stay' | void> {
    if (password !== again) throw new SysadmError('invalid', 'The two passwords differ.');
    if (!(await withKeys(() => call('keys.export', identity.id, format, password)))) return 'stay';
    toast('The key is exported.');
  }
  return (
    <DialogForm action="Export…" onSubmit={save}>
      <p>Whoever has the file and its password can log in wherever this key is registered.</p>
      <SelectField
        label="Format"
        value={format}
        onChange={setFormat}
        options={[
          ['pkcs12', 'PKCS#12 (.p12)'],
          ['pem', 'PEM'],
        ]}
      />
      <TextField
        label="Password for the file"
        type="password"
        required
        value={password}
        onChange={setPassword}
      />
      <TextField label="Password again" type="password" required value={again} onChange={setAgain} />
    </DialogForm>
  );
}

export function openCreateKey(): void {
  void openDialog('Create a key', <CreateForm />);
}

export async function openImportKey(): Promise<void> {
  const fileName = await call('keys.chooseFile');
  if (fileName) await openDialog(`Import ${fileName}`, <ImportForm fileName={fileName} />);
}

export function openExportKey(identity: Identity): void {
  void openDialog(`Export ${identity.name}`, <ExportForm identity={identity} />);
}

export function confirmDeleteKey({ id, name }: Identity): void {
  confirm(
    `Delete ${name}?`,
    <p>
      The private key is gone for good unless you have exported it. This does not revoke it on any machine.
    </p>,
    {
      action: 'Delete',
      isDangerous: true,
      onSubmit: () => call('keys.remove', id),
    },
  );
}
