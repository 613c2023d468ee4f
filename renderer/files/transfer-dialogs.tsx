import { useState, type ReactNode } from 'react';
import type { ChosenFiles, FileOptions } from '../../preload/contract.js';
import { SysadmError } from '../../protocol/errors.js';
import { plural } from '../../protocol/format.js';
import { parseMode } from '../../protocol/jobs.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { composition } from '../run/composer-state.js';
import { resolveTargets } from '../run/targets.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { navigate, route } from '../state/route.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Switch, TextField } from '../ui/fields.js';
import { attempt } from '../ui/toast.js';

const MAX_NAMED = 12;

function listed(names: string[]): string {
  const rest = names.length - MAX_NAMED;
  return toPlainLine(names.slice(0, MAX_NAMED).join(', '), 600) + (rest > 0 ? ` and ${rest} more` : '');
}

interface Targets {
  ids: string[];
  names: string[];
}

/** The machine whose page is open, or else those that are chosen to run on. */
function presentTargets(): Targets {
  const at = route.get();
  const wanted = at.screen === 'machines' && at.machineId ? [at.machineId] : composition.get().targets;
  const machines = resolveTargets(wanted, appState.get().machines);
  if (machines.length === 0) throw new SysadmError('invalid', 'Choose at least one machine first.');
  return { ids: machines.map(({ id }) => id), names: machines.map(({ name }) => machineLabel(name)) };
}

function toMode(text: string): FileOptions['mode'] {
  if (!text.trim()) return undefined;
  const mode = parseMode(text.trim());
  if (mode === undefined) throw new SysadmError('invalid', 'Give the mode in octal, such as 644.');
  return mode;
}

function SendForm({ chosen, targets }: { chosen: ChosenFiles; targets: Targets }): ReactNode {
  const [remote, setRemote] = useState('~/');
  const [mode, setMode] = useState('');
  const [isRoot, setRoot] = useState(false);
  const [isDryRun, setDryRun] = useState(true);
  async function send(): Promise<void> {
    const options = { machineIds: targets.ids, sudo: isRoot || undefined, mode: toMode(mode), isDryRun };
    navigate({ screen: 'run', runId: await call('files.put', chosen.id, remote.trim(), options) });
  }
  return (
    <DialogForm action={isDryRun ? 'Preview' : 'Send'} onSubmit={send}>
      <p>
        <span className="mono">{listed(chosen.names)}</span> to <strong>{listed(targets.names)}</strong>
      </p>
      <div className="pair">
        <TextField
          label="Destination"
          hint="A folder, or the name of the copy"
          required
          value={remote}
          onChange={setRemote}
        />
        <TextField
          label="Mode"
          hint="In octal, such as 644"
          placeholder="As it is"
          value={mode}
          onChange={setMode}
        />
      </div>
      <Switch label="As root" checked={isRoot} onChange={setRoot} />
      <Switch label="First show what would change" checked={isDryRun} onChange={setDryRun} />
    </DialogForm>
  );
}

export function openSend(chosen: ChosenFiles): void {
  const targets = presentTargets();
  void openDialog(
    `Send to ${plural(targets.ids.length, 'machine')}`,
    <SendForm chosen={chosen} targets={targets} />,
  );
}

export function chooseToSend(kind: 'files' | 'folder'): void {
  attempt(call('files.choose', kind).then((chosen) => chosen && openSend(chosen)));
}

function FetchForm({ targets }: { targets: Targets }): ReactNode {
  const [remote, setRemote] = useState('');
  const [isRoot, setRoot] = useState(false);
  const [isDryRun, setDryRun] = useState(false);
  async function start(): Promise<'stay' | void> {
    const runId = await call('files.get', remote.trim(), {
      machineIds: targets.ids,
      sudo: isRoot || undefined,
      isDryRun,
    });
    return runId ? navigate({ screen: 'run', runId }) : 'stay';
  }
  return (
    <DialogForm action="Choose where to save…" onSubmit={start}>
      <p>
        From <strong>{listed(targets.names)}</strong>.{' '}
        {targets.ids.length > 1 && 'Each machine gets a folder of its own.'}
      </p>
      <TextField
        label="File or folder"
        placeholder="/var/log/syslog"
        required
        value={remote}
        onChange={setRemote}
      />
      <Switch label="As root" checked={isRoot} onChange={setRoot} />
      <Switch label="First show what would change" checked={isDryRun} onChange={setDryRun} />
    </DialogForm>
  );
}

export function openFetch(): void {
  attempt(
    Promise.resolve()
      .then(presentTargets)
      .then((targets) =>
        openDialog(`Fetch from ${plural(targets.ids.length, 'machine')}`, <FetchForm targets={targets} />),
      ),
  );
}
