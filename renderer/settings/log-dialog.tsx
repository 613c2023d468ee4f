import type { ReactNode } from 'react';
import { useQuery } from '../state/use-query.js';
import { Copyable } from '../ui/button.js';
import { DoneRow, openDialog } from '../ui/dialog.js';
import { Loaded } from '../ui/feedback.js';

function LogView(): ReactNode {
  return (
    <div className="stack tall">
      <Loaded query={useQuery('app.readLog', [])}>
        {({ path, lines }) => (
          <>
            <p>Connections, logins and errors, newest first. It holds no secret, command or output.</p>
            <Copyable label="the log" text={lines.toReversed().join('\n') || 'Nothing yet.'} />
            <p className="hint">
              All of it is in <span className="mono">{path}</span>
            </p>
          </>
        )}
      </Loaded>
      <DoneRow />
    </div>
  );
}

export function openLog(): void {
  void openDialog('Log', <LogView />, { isWide: true });
}
