import { useState, type ReactNode } from 'react';
import type { MachineList } from '../../client/machine-lists/formats.js';
import { SysadmError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import { openEnrollSaved } from '../enroll/enroll-forms.js';
import { withKeys } from '../keys/vault.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Switch, TextField } from '../ui/fields.js';
import { Cell, Table } from '../ui/table.js';
import { toast } from '../ui/toast.js';
import { awaitsEnrollment } from './machine-actions.js';

function Preview({ list: { entries, format, formatName, warnings } }: { list: MachineList }): ReactNode {
  const known = new Set(useApp(({ machines }) => machines).map(({ name }) => name.toLowerCase()));
  const [leftOut, setLeftOut] = useState<string[]>([]);
  const [enrols, setEnrols] = useState(false);
  const [password, setPassword] = useState('');
  const leftOutSet = new Set(leftOut);
  const names = entries.map(({ name }) => name).filter((name) => !leftOutSet.has(name));

  async function save(): Promise<void> {
    if (names.length === 0) throw new SysadmError('invalid', 'Tick at least one machine.');
    const { added, known: updated, notes } = await withKeys(() => call('lists.import', names, password));
    toast(
      `${plural(added.length, 'machine')} added${updated.length > 0 ? `, ${updated.length} already known` : ''}.`,
    );
    if (notes.length > 0) toast(notes.join(' '));
    const unenrolled = [...added, ...updated].filter(awaitsEnrollment);
    if (enrols && unenrolled.length > 0) openEnrollSaved(unenrolled);
  }

  const tickAll = (
    <Button kind="quiet" onClick={() => setLeftOut(leftOut.length > 0 ? [] : names)}>
      {leftOut.length > 0 ? 'Tick all' : 'Tick none'}
    </Button>
  );
  return (
    <DialogForm action={`Import ${plural(names.length, 'machine')}`} onSubmit={save} aside={tickAll}>
      <p className="muted">
        Read as: {formatName}. Machines that you already have gain the tags and keep the rest.
      </p>
      <Table
        label="Machines in the file"
        items={entries}
        keyOf={({ name }) => name}
        rowHeight={30}
        columns={[
          ['Machine', '2fr'],
          ['Address', '2.2fr'],
          ['SSH', '2.3fr'],
          ['Tags', '1fr'],
        ]}
      >
        {({ name, address, sshTarget, tags }) => (
          <>
            <Cell>
              <label className="row">
                <input
                  type="checkbox"
                  checked={!leftOutSet.has(name)}
                  onChange={({ target }) =>
                    setLeftOut(
                      target.checked ? leftOut.filter((other) => other !== name) : [...leftOut, name],
                    )
                  }
                />
                <span className="clip">{name}</span>
                {known.has(name.toLowerCase()) && <span className="pill">known</span>}
              </label>
            </Cell>
            <Cell className="muted">{address}</Cell>
            <Cell className="muted">{sshTarget}</Cell>
            <Cell className="muted">{tags.join(', ')}</Cell>
          </>
        )}
      </Table>
      {warnings.length > 0 && (
        <ul className="warnings" tabIndex={0} aria-label="Warnings">
          {warnings.map((warning, index) => (
            <li key={index}>{warning}</li>
          ))}
        </ul>
      )}
      {format === 'original-export' && (
        <TextField label="Password of its keys" type="password" value={password} onChange={setPassword} />
      )}
      <Switch label="Then install the server on them over SSH" checked={enrols} onChange={setEnrols} />
    </DialogForm>
  );
}

export async function openImport(source: 'file' | 'folder' | 'ssh-config'): Promise<void> {
  const list = await call('lists.read', source);
  if (list) await openDialog(`Import ${list.fileName}`, <Preview list={list} />, { isWide: true });
}
