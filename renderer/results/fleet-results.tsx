import { useState, type ReactNode } from 'react';
import type { ResultGroup, Run, RunResult } from '../../client/types.js';
import { formatDuration, plural } from '../../protocol/format.js';
import { describeGroups, describeOutcome } from '../../protocol/outcome.js';
import { describeTransfers, machineLabel } from '../../protocol/run-wording.js';
import { useQuery } from '../state/use-query.js';
import { Segmented } from '../ui/fields.js';
import { OptionList } from '../ui/option-list.js';
import { StateIcon } from '../ui/status.js';
import { OutputPane } from './output-pane.js';

const MAX_NAMED = 8;

function describeRow(result: RunResult): ReactNode {
  if (result.question)
    return (
      <span className="warn">waiting for {result.question.kind === 'sudo' ? 'a password' : 'an answer'}</span>
    );
  return (result.state === 'running' && describeTransfers([result.transfer])) || describeOutcome(result);
}

function GroupRow({ group, isOnly }: { group: ResultGroup; isOnly: boolean }): ReactNode {
  const { state, machineNames, isLargest } = group;
  const note = isLargest || isOnly || state !== 'succeeded' ? '' : ', output differs';
  return (
    <>
      <StateIcon state={state} />
      <span className="two-lines grow">
        <span>{machineNames.slice(0, MAX_NAMED).map(machineLabel).join(', ')}</span>
        <span>{describeOutcome(group) + note}</span>
      </span>
      <span className="pill" title={plural(machineNames.length, 'machine')}>
        {machineNames.length}
      </span>
    </>
  );
}

/** Machines while the run goes on; at its end, groups of equal results. */
export function FleetResults({ run }: { run: Run }): ReactNode {
  const hasEnded = run.state !== 'running';
  const { value } = useQuery('runs.groups', [run.id], { revision: hasEnded });
  const [view, setView] = useState<'groups' | 'machines'>('groups');
  const [chosen, setChosen] = useState<number>();
  // The answer from before the end is of no use.
  const groups =
    hasEnded && value?.every(({ state, positions }) => run.results[positions[0] ?? 0]?.state === state)
      ? value
      : undefined;
  const showsGroups = groups && view === 'groups';

  // Only once, and never under someone's hands.
  const [firstWaiting, setFirstWaiting] = useState<number>();
  const waiting = run.results.find(({ question }) => question && question.kind !== 'sudo');
  if (waiting && firstWaiting === undefined)
    setFirstWaiting(document.querySelector('.xterm:focus-within') ? 0 : waiting.position);

  const position = chosen ?? groups?.[0]?.positions[0] ?? firstWaiting ?? 0;
  const group = groups?.find(({ positions }) => positions.includes(position));
  const result = run.results[position];

  return (
    <div className="fleet">
      <div className="fleet-list">
        <div className="pane-bar">
          <h3 className="clamp grow">
            {groups ? describeGroups(groups) : plural(run.machineCount, 'machine')}
          </h3>
          {groups && (
            <Segmented
              label="List by"
              value={view}
              onChange={setView}
              options={[
                ['groups', 'Groups'],
                ['machines', 'Each'],
              ]}
            />
          )}
        </div>
        {showsGroups ? (
          <OptionList
            key="groups"
            id="groups"
            label="Groups of equal results"
            items={groups}
            rowHeight={48}
            active={group ? groups.indexOf(group) : 0}
            onActive={(index) => setChosen(groups[index]?.positions[0])}
          >
            {(item) => <GroupRow group={item} isOnly={groups.length === 1} />}
          </OptionList>
        ) : (
          <OptionList
            key="results"
            id="results"
            label="Result on each machine"
            items={run.results}
            rowHeight={30}
            active={position}
            onActive={setChosen}
          >
            {(item) => (
              <>
                <StateIcon state={item.state} label={item.state === 'succeeded' ? item.state : undefined} />
                <span className="clip grow">{machineLabel(item.machineName)}</span>
                <span className="muted small nowrap">
                  {item.state === 'succeeded' && !item.exitCode && item.durationMs !== null
                    ? formatDuration(item.durationMs)
                    : describeRow(item)}
                </span>
              </>
            )}
          </OptionList>
        )}
      </div>
      {result && (
        <OutputPane
          run={run}
          result={result}
          sameAs={showsGroups ? group : undefined}
          base={group?.isLargest ? undefined : groups?.find(({ isLargest }) => isLargest)}
        />
      )}
    </div>
  );
}
