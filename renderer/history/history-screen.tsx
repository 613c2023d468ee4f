import { Download, History, SearchX } from 'lucide-react';
import { useCallback, useEffect, useState, type ReactNode } from 'react';
import type { HistoryQuery, RunSummary } from '../../client/types.js';
import { errorMessage } from '../../protocol/errors.js';
import { describeCounts } from '../../protocol/outcome.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { describeTargets } from '../../protocol/run-wording.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import type { Query } from '../state/use-query.js';
import { Button } from '../ui/button.js';
import { EmptyState, Loaded } from '../ui/feedback.js';
import { SearchField, Segmented } from '../ui/fields.js';
import { ScreenHeader } from '../ui/layout.js';
import { Menu } from '../ui/menu.js';
import { Status } from '../ui/status.js';
import { Cell, RowLink, Table } from '../ui/table.js';
import { Moment } from '../ui/time.js';
import { attempt, toast } from '../ui/toast.js';

const PAGE_RUNS = 200;
const filters = [
  ['', 'All'],
  ['running', 'Running'],
  ['failed', 'Failed'],
  ['succeeded', 'Succeeded'],
  ['cancelled', 'Cancelled'],
] as const;

/** The first pages, read again whenever a run starts, ends or is deleted. The last answer stays up meanwhile. */
function useHistory({ search, state }: HistoryQuery, pages: number): Query<RunSummary[]> {
  const recentRuns = useApp((app) => app.recentRuns);
  const [answer, setAnswer] = useState<{ value?: RunSummary[]; error?: string }>({});
  const [reloads, setReloads] = useState(0);
  useEffect(() => {
    let isCurrent = true;
    async function read(): Promise<RunSummary[]> {
      const runs: RunSummary[] = [];
      for (let page = 0; isCurrent && page < pages && runs.length === page * PAGE_RUNS; page++)
        runs.push(
          ...(await call('runs.list', { search, state, before: runs.at(-1)?.seq, limit: PAGE_RUNS })),
        );
      return runs;
    }
    read().then(
      (value) => isCurrent && setAnswer({ value }),
      (error: unknown) => isCurrent && setAnswer({ error: errorMessage(error) }),
    );
    return () => void (isCurrent = false);
  }, [search, state, pages, recentRuns, reloads]);
  return { value: answer.value, error: answer.error, reload: () => setReloads(reloads + 1) };
}

function outcomeOf({ state, machineCount, counts }: RunSummary): string {
  if (state === 'running') return state;
  return machineCount > 1 ? describeCounts(counts) : describeCounts(counts).replace(/^1 /, '');
}

export function HistoryScreen(): ReactNode {
  const [search, setSearch] = useState('');
  const [filter, setFilter] = useState<(typeof filters)[number][0]>('');
  const [pages, setPages] = useState(1);
  const wanted = { search, state: filter || undefined };
  const query = useHistory(wanted, pages);
  const count = query.value?.length ?? 0;
  const readMore = useCallback(() => setPages(Math.floor(count / PAGE_RUNS) + 1), [count]);
  const save = (format: 'csv' | 'json'): void =>
    attempt(
      call('runs.export', format, wanted).then((isSaved) => isSaved && toast('The history is exported.')),
    );
  const empty =
    search || filter ? (
      <EmptyState icon={SearchX} title="No run matches">
        Try fewer words, or choose All. The search covers commands, saved names and machines.
      </EmptyState>
    ) : (
      <EmptyState
        icon={History}
        title="Nothing has run yet"
        actions={<Button onClick={() => navigate({ screen: 'run' })}>Run a command</Button>}
      >
        Every run is kept here with its output, including those from the command line.
      </EmptyState>
    );
  return (
    <>
      <ScreenHeader title="History">
        {count > 0 && (
          <Menu
            trigger={<Button icon={Download}>Export</Button>}
            items={[
              { label: 'As CSV…', onSelect: () => save('csv') },
              { label: 'As JSON…', onSelect: () => save('json') },
            ]}
          />
        )}
      </ScreenHeader>
      <div className="toolbar">
        <SearchField
          label="Search history"
          value={search}
          onChange={(text) => {
            setSearch(text);
            setPages(1);
          }}
        />
        <Segmented label="Outcome" value={filter} onChange={setFilter} options={filters} />
      </div>
      <Loaded query={query}>
        {(runs) =>
          runs.length === 0 ? (
            empty
          ) : (
            <Table
              label="Runs"
              items={runs}
              keyOf={({ id }) => id}
              rowHeight={36}
              onNearEnd={readMore}
              columns={[
                ['Command', '3fr'],
                ['Machines', '1.3fr'],
                ['Outcome', '1.7fr'],
                ['Started', '130px'],
              ]}
            >
              {(run) => (
                <>
                  <Cell>
                    <RowLink onClick={() => navigate({ screen: 'run', runId: run.id })}>
                      {run.startedBy !== null && <span className="pill">by {run.startedBy}</span>}{' '}
                      <span className={run.title ? undefined : 'mono'}>
                        {toPlainLine(run.title ?? run.command, 200)}
                      </span>
                    </RowLink>
                  </Cell>
                  <Cell>{describeTargets(run)}</Cell>
                  <Cell title={outcomeOf(run)}>
                    <Status state={run.state}>{outcomeOf(run)}</Status>
                  </Cell>
                  <Cell className="muted">
                    <Moment time={run.createdAt} />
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
