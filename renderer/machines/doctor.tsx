import { useState, type ReactNode } from 'react';
import { checkLabels, type Finding } from '../../protocol/examination.js';
import type { Machine } from '../../client/types.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { useQuery } from '../state/use-query.js';
import { Button } from '../ui/button.js';
import { DoneRow, openDialog } from '../ui/dialog.js';
import { Banner, Loaded } from '../ui/feedback.js';
import { StateIcon } from '../ui/status.js';

const looks = {
  good: ['succeeded', 'Good'],
  bad: ['failed', 'Wrong'],
  skipped: ['idle', 'Not checked'],
} as const;

function FindingRow({ finding: { check, state, text } }: { finding: Finding }): ReactNode {
  const [icon, label] = looks[state];
  return (
    <li>
      <StateIcon state={icon} label={label} />
      <strong className="check-name">{checkLabels[check]}</strong>
      <span className={state === 'bad' ? undefined : 'muted'}>{text}</span>
    </li>
  );
}

function Findings({ machineId }: { machineId: string }): ReactNode {
  return (
    <Loaded query={useQuery('machines.examine', [machineId])}>
      {({ findings, cure }) => (
        <>
          <ol className="steps" aria-label="Checks">
            {findings.map((finding) => (
              <FindingRow key={finding.check} finding={finding} />
            ))}
          </ol>
          {cure ? <Banner tone="warn">{cure.text}</Banner> : <p role="status">Nothing is wrong.</p>}
          {cure?.command && (
            <p className="muted small">
              From a terminal: <span className="mono">{cure.command}</span>
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}

function Doctor({ machineId }: { machineId: string }): ReactNode {
  const [round, setRound] = useState(0);
  return (
    <div className="stack">
      <Findings key={round} machineId={machineId} />
      <DoneRow>
        <Button onClick={() => setRound(round + 1)}>Check again</Button>
      </DoneRow>
    </div>
  );
}

export function openDoctor({ id, name }: Machine): void {
  void openDialog(`Diagnose ${machineLabel(name)}`, <Doctor machineId={id} />);
}
