import { RefreshCw, ScrollText } from 'lucide-react';
import { useMemo, useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { matchesWords } from '../run/targets.js';
import { useQuery } from '../state/use-query.js';
import { Copyable, IconButton } from '../ui/button.js';
import { DoneRow, openDialog } from '../ui/dialog.js';
import { EmptyState, Loaded } from '../ui/feedback.js';
import { SearchField, Segmented } from '../ui/fields.js';
import { Cell, RowLink, Table } from '../ui/table.js';
import { Moment } from '../ui/time.js';
import { logEntriesOf } from './log-entries.js';

const spans = [
  ['1', 'Day'],
  ['7', 'Week'],
  ['30', 'Month'],
] as const;
const logNames = new Map([
  ['hostinfo', 'Access'],
  ['dispatcher', 'Jobs'],
]);

function showEntry(message: string): void {
  void openDialog(
    'Log entry',
    <div className="stack">
      <Copyable label="the entry" text={message} />
      <DoneRow />
    </div>,
    { isWide: true },
  );
}

export function AuditLog({ machine }: { machine: Machine }): ReactNode {
  const [days, setDays] = useState<(typeof spans)[number][0]>('1');
  const [search, setSearch] = useState('');
  const query = useQuery('machines.auditLog', [machine.id, Number(days)]);
  const entries = useMemo(() => logEntriesOf(query.value), [query.value]).filter(({ message }) =>
    matchesWords(search, message),
  );
  return (
    <>
      <div className="toolbar">
        <SearchField label="Search the log" value={search} onChange={setSearch} />
        <Segmented label="Show the last" value={days} onChange={setDays} options={spans} />
        <IconButton icon={RefreshCw} label="Read the log again" onClick={query.reload} />
      </div>
      <Loaded query={query}>
        {() =>
          entries.length === 0 ? (
            <EmptyState icon={ScrollText} title="No entries">
              Logins, key changes and jobs are logged here. Try fewer words or a longer time.
            </EmptyState>
          ) : (
            <Table
              label="Audit log"
              items={entries}
              keyOf={(_, index) => String(index)}
              rowHeight={40}
              columns={[
                ['Time', '150px'],
                ['Log', '70px'],
                ['Entry', '1fr'],
              ]}
            >
              {({ time, log, message }) => (
                <>
                  <Cell className="muted">{!Number.isNaN(time) && <Moment time={time} hasSeconds />}</Cell>
                  <Cell className="muted">{logNames.get(log) ?? log}</Cell>
                  <Cell>
                    <RowLink onClick={() => showEntry(message)}>
                      <span className="clamp small">{toPlainLine(message, 400)}</span>
                    </RowLink>
                  </Cell>
                </>
              )}
            </Table>
          )
        }
      </Loaded>
    </>
  );
}
