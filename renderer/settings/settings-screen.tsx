import { useId, useState, type ReactNode } from 'react';
import type { HistoryLimits } from '../../client/types.js';
import type { Preferences } from '../../preload/contract.js';
import { errorMessage } from '../../protocol/errors.js';
import { notifyChoices } from '../machines/edit-machine.js';
import { screens } from '../shell/screens.js';
import { modifierName } from '../shell/shortcuts.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { Button } from '../ui/button.js';
import { DialogForm, openDialog } from '../ui/dialog.js';
import { Select, Switch, TextField } from '../ui/fields.js';
import { Card, Facts, ScreenHeader } from '../ui/layout.js';
import { attempt } from '../ui/toast.js';
import { openLog } from './log-dialog.js';

const MAX_CONFIRM_FROM = 10_000;
const limitLabels: [keyof HistoryLimits, string][] = [
  ['maxRuns', 'Runs to keep'],
  ['maxAgeDays', 'Days to keep them'],
  ['maxOutputMiB', 'Output per machine and run (MiB)'],
  ['maxTotalOutputMiB', 'Output in all (MiB)'],
];

function toWhole(text: string, most: number): number {
  if (/^\s*\d+\s*$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new RangeError(`"${text}" is not a whole number from 1 to ${most.toLocaleString('en')}.`);
}

function prefer(changes: Partial<Preferences>): void {
  attempt(call('app.setPreferences', changes));
}

/** In a dialog, because a half-typed limit must not delete history. */
function LimitsForm({ limits }: { limits: HistoryLimits }): ReactNode {
  const [typed, setTyped] = useState<Partial<Record<keyof HistoryLimits, string>>>({});
  const save = (): Promise<void> =>
    call(
      'runs.setLimits',
      Object.fromEntries(Object.entries(typed).map(([key, text]) => [key, toWhole(text, 10_000_000)])),
    );
  return (
    <DialogForm action="Save" onSubmit={save}>
      <p>What is past a limit is deleted, oldest first, and cannot be brought back.</p>
      {limitLabels.map(([key, label]) => (
        <TextField
          key={key}
          label={label}
          inputMode="numeric"
          value={typed[key] ?? String(limits[key])}
          onChange={(text) => setTyped({ ...typed, [key]: text })}
        />
      ))}
    </DialogForm>
  );
}

function ConfirmFrom({ saved }: { saved: number }): ReactNode {
  const [text, setText] = useState(String(saved));
  const [problem, setProblem] = useState('');
  const id = useId();
  function change(typed: string): void {
    setText(typed);
    try {
      prefer({ confirmFrom: toWhole(typed, MAX_CONFIRM_FROM) });
      setProblem('');
    } catch (error) {
      setProblem(errorMessage(error));
    }
  }
  return (
    <>
      <div className="row spread">
        <label htmlFor={id}>Ask before running on this many machines or more</label>
        <input
          id={id}
          className="short"
          inputMode="numeric"
          aria-invalid={Boolean(problem)}
          value={text}
          onChange={(event) => change(event.target.value)}
        />
      </div>
      {problem && (
        <p className="bad small" role="alert">
          {problem}
        </p>
      )}
    </>
  );
}

export function SettingsScreen(): ReactNode {
  const preferences = useApp((state) => state.preferences);
  const startsAtLogin = useApp((state) => state.startsAtLogin);
  const limits = useApp((state) => state.limits);
  const about = useApp((state) => state.about);
  const keys = (text: string): ReactNode => <kbd>{modifierName + text}</kbd>;
  return (
    <>
      <ScreenHeader title="Settings" />
      <div className="page">
        <div className="cards">
          <Card title="Notifications">
            <div className="row spread">
              <label htmlFor="notify">When a run ends</label>
              <Select
                id="notify"
                value={preferences.notify}
                options={notifyChoices}
                onChange={(notify) => prefer({ notify })}
              />
            </div>
            <Switch
              label="Also for jobs that others start"
              checked={preferences.notifyOthersJobs}
              onChange={(notifyOthersJobs) => prefer({ notifyOthersJobs })}
            />
            <Switch
              label="When a machine stays down for two minutes"
              checked={preferences.notifyMachineDown}
              onChange={(notifyMachineDown) => prefer({ notifyMachineDown })}
            />
            <Switch
              label="When a disk is 90% full"
              checked={preferences.notifyDiskFull}
              onChange={(notifyDiskFull) => prefer({ notifyDiskFull })}
            />
            <p className="hint">Edit a machine to give it a rule of its own.</p>
          </Card>
          <Card title="History">
            <Facts rows={limitLabels.map(([key, label]) => [label, limits[key].toLocaleString()])} />
            <div>
              <Button onClick={() => void openDialog('History limits', <LimitsForm limits={limits} />)}>
                Change limits…
              </Button>
            </div>
          </Card>
          <Card title="General">
            <Switch
              label="Start in the tray at login"
              checked={startsAtLogin}
              onChange={(starts) => attempt(call('app.setStartsAtLogin', starts))}
            />
            <ConfirmFrom saved={preferences.confirmFrom} />
            <Facts
              rows={[
                ['Version', about.version],
                ['Profile', <span className="mono">{about.home}</span>],
              ]}
            />
            <div className="row">
              <Button onClick={openLog}>Open the log…</Button>
              <Button onClick={() => attempt(call('app.quit'))}>Quit SysAdm</Button>
            </div>
          </Card>
          <Card title="Keyboard">
            <Facts
              rows={[
                ['Go to a screen', keys(`1…${screens.length}`)],
                ['Type a command', keys('L')],
                ['Search', keys('F')],
                ['Earlier commands', <kbd>Up</kbd>],
                ['New line in a command', <kbd>Shift+Enter</kbd>],
                ['Close to the tray', keys('W')],
              ]}
            />
          </Card>
        </div>
      </div>
    </>
  );
}
