import type { ReactNode } from 'react';
import type { Route } from '../../preload/contract.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { describeTargets } from '../../protocol/run-wording.js';
import { statusOf, useApp } from '../state/app-state.js';
import { navigate } from '../state/route.js';
import { StateIcon } from '../ui/status.js';
import { screens } from './screens.js';
import { modifierName } from './shortcuts.js';

function OnlineCount(): ReactNode {
  const total = useApp(({ machines }) => machines.length);
  const online = useApp(
    ({ machines, statuses }) => machines.filter(({ id }) => statusOf(statuses, id).state === 'online').length,
  );
  return (
    <span className="count" title={`${online} of ${total} online`} aria-hidden>
      {online === total ? total : `${online}/${total}`}
    </span>
  );
}

export function Sidebar({ at }: { at: Route }): ReactNode {
  const recentRuns = useApp((state) => state.recentRuns).filter(({ isShell }) => !isShell);
  const shellCount = useApp(({ shells }) => shells.length);
  return (
    <div className="sidebar">
      <nav aria-label="Screens">
        {screens.map(({ screen, label, key, icon: Icon }) => (
          <button
            key={screen}
            type="button"
            title={`${modifierName}${key}`}
            aria-current={screen === at.screen ? 'page' : undefined}
            onClick={() => navigate({ screen })}
          >
            <Icon aria-hidden />
            <span className="grow">{label}</span>
            {screen === 'terminals' && shellCount > 0 && (
              <span className="count" aria-hidden>
                {shellCount}
              </span>
            )}
            {screen === 'machines' && <OnlineCount />}
          </button>
        ))}
      </nav>
      {recentRuns.length > 0 && (
        <nav className="recent" aria-label="Recent runs">
          <h2>Recent</h2>
          {recentRuns.map((run) => (
            <button
              key={run.id}
              type="button"
              aria-current={at.screen === 'run' && at.runId === run.id}
              onClick={() => navigate({ screen: 'run', runId: run.id })}
            >
              <StateIcon state={run.state} label={run.state} />
              <span className="two-lines">
                <span className={run.title ? undefined : 'mono'}>
                  {toPlainLine(run.title ?? run.command, 60)}
                </span>
                <span>{describeTargets(run)}</span>
              </span>
            </button>
          ))}
        </nav>
      )}
    </div>
  );
}
