import { Play, Plus, SearchX } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { bridgeOf, describeRoute, traitsOf } from '../../protocol/route.js';
import { connectionLabels, machineLabel } from '../../protocol/run-wording.js';
import { openEnrollSaved } from '../enroll/enroll-forms.js';
import { composeFor } from '../run/composer-state.js';
import { countTags, matchesWords } from '../run/targets.js';
import { statusOf, useApp, useStatus } from '../state/app-state.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import { createStore, useStore } from '../state/store.js';
import { Button } from '../ui/button.js';
import { EmptyState } from '../ui/feedback.js';
import { SearchField, Select } from '../ui/fields.js';
import { ScreenHeader } from '../ui/layout.js';
import { Menu } from '../ui/menu.js';
import { ConnectionBadge } from '../ui/status.js';
import { Cell, RowLink, Table } from '../ui/table.js';
import { attempt, toast } from '../ui/toast.js';
import { openAddMachine } from './add-machine.js';
import { metrics, percentOf, Plot, useHealth } from './health.js';
import { openImport } from './import-machines.js';
import { awaitsEnrollment, CureButton, MachineMenu } from './machine-actions.js';

interface Group {
  id: string;
  label: string;
  has(machine: Machine): boolean;
}

/** Kept while a person looks at one machine and comes back. */
const chosenGroup = createStore('all');

function useGroups(machines: Machine[]): Group[] {
  const statuses = useApp((state) => state.statuses);
  const bridges = useApp((state) => state.bridges);
  const isOutdated = ({ id }: Machine): boolean => statusOf(statuses, id).isOutdated;
  return [
    { id: 'all', label: 'All machines', has: () => true },
    { id: 'down', label: 'Not online', has: ({ id }) => statusOf(statuses, id).state !== 'online' },
    ...(machines.some(isOutdated) ? [{ id: 'outdated', label: 'Out of date', has: isOutdated }] : []),
    ...countTags(machines).map(([tag]): Group => ({
      id: `tag:${tag}`,
      label: `Tag: ${tag}`,
      has: ({ tags }) => tags.some((own) => own.toLowerCase() === tag),
    })),
    ...bridges.map(({ id, name }): Group => ({
      id,
      label: `Bridge: ${name}`,
      has: (machine) => bridgeOf(machine) === id,
    })),
  ];
}

export function useWhereabouts({ route }: Machine): string {
  return useApp(({ bridges }) => describeRoute(route, bridges));
}

function MachineRow({ machine }: { machine: Machine }): ReactNode {
  const { state, reason, isOutdated, runsAs } = useStatus(machine.id);
  const samples = useHealth(machine.id)?.history ?? [];
  return (
    <>
      <Cell>
        <span className="two-lines">
          <RowLink onClick={() => navigate({ screen: 'machines', machineId: machine.id })}>
            {machineLabel(machine.name)}
          </RowLink>
          <span>
            {isOutdated && <span className="warn">Out of date · </span>}
            {runsAs && `Runs as ${runsAs} · `}
            {useWhereabouts(machine)}
          </span>
        </span>
      </Cell>
      <Cell title={machine.tags.join(', ')}>
        {machine.tags.map((tag) => (
          <span key={tag} className="pill tag">
            {tag}
          </span>
        ))}
      </Cell>
      <Cell>
        <ConnectionBadge state={state} />
      </Cell>
      {state === 'online' ? (
        metrics.map(([metric]) => (
          <Cell key={metric} className="meter">
            {samples.length > 0 ? (
              <>
                <Plot samples={samples} metric={metric} />
                {percentOf(samples, metric)}
              </>
            ) : (
              <span className="muted">–</span>
            )}
          </Cell>
        ))
      ) : (
        <div role="cell" aria-colspan={metrics.length} className="row reason">
          <span className="grow clamp muted small" title={reason ?? undefined}>
            {reason}
          </span>
          <CureButton machine={machine} />
        </div>
      )}
      <Cell className="actions">
        <MachineMenu machine={machine} />
      </Cell>
    </>
  );
}

export function MachinesScreen(): ReactNode {
  const machines = useApp((state) => state.machines);
  const statuses = useApp((state) => state.statuses);
  const [search, setSearch] = useState('');
  const groups = useGroups(machines);
  const groupId = useStore(chosenGroup);
  const group = groups.find(({ id }) => id === groupId) ?? (groups[0] as Group);
  const stateOf = ({ id }: Machine): keyof typeof connectionLabels => statusOf(statuses, id).state;
  const shown = machines.filter(
    (machine) =>
      group.has(machine) &&
      matchesWords(
        search,
        machineLabel(machine.name),
        describeRoute(machine.route, []),
        ...machine.tags,
        connectionLabels[stateOf(machine)],
      ),
  );
  const unenrolled = shown.filter(awaitsEnrollment);
  const upgradable = shown.filter(
    (machine) => statusOf(statuses, machine.id).isOutdated && traitsOf(machine).canEnroll,
  );
  const isTarget = !search && (group.id === 'all' || group.id.startsWith('tag:'));
  const exportAll = (): void =>
    attempt(call('lists.export').then((isSaved) => isSaved && toast('The machine list is exported.')));
  const showAll = (): void => {
    setSearch('');
    chosenGroup.set('all');
  };
  return (
    <>
      <ScreenHeader
        title="Machines"
        note={`${machines.filter((machine) => stateOf(machine) === 'online').length} of ${machines.length} online`}
      >
        <Menu
          trigger={<Button>Import or export</Button>}
          items={[
            { label: 'Import from a file…', onSelect: () => attempt(openImport('file')) },
            { label: 'Import a folder of inventories…', onSelect: () => attempt(openImport('folder')) },
            { label: 'Import from ~/.ssh/config…', onSelect: () => attempt(openImport('ssh-config')) },
            machines.some((machine) => traitsOf(machine).canEnroll) && {
              label: 'Export…',
              onSelect: exportAll,
            },
          ]}
        />
        <Button icon={Plus} kind="primary" onClick={() => openAddMachine()}>
          Add machine
        </Button>
      </ScreenHeader>
      {machines.length > 1 && (
        <div className="toolbar">
          <SearchField label="Search machines" value={search} onChange={setSearch} />
          <Select
            aria-label="Group"
            value={group.id}
            onChange={chosenGroup.set}
            options={groups.map(({ id, label, has }) => [id, `${label} (${machines.filter(has).length})`])}
          />
          <span className="grow" />
          {unenrolled.length > 1 && (
            <Button onClick={() => openEnrollSaved(unenrolled)}>
              Enrol {plural(unenrolled.length, 'machine')}…
            </Button>
          )}
          {upgradable.length > 0 && (
            <Button onClick={() => openEnrollSaved(upgradable, 'upgrade')}>
              Upgrade {plural(upgradable.length, 'server')}…
            </Button>
          )}
          {shown.length > 1 && (
            <Button icon={Play} onClick={() => composeFor(isTarget ? [group.id] : shown.map(({ id }) => id))}>
              Run on these {shown.length}…
            </Button>
          )}
        </div>
      )}
      {shown.length === 0 ? (
        <EmptyState
          icon={SearchX}
          title="No machine matches"
          actions={<Button onClick={showAll}>Show all machines</Button>}
        />
      ) : (
        <Table
          label="Machines"
          items={shown}
          keyOf={({ id }) => id}
          rowHeight={46}
          columns={[
            ['Machine', '1.6fr'],
            ['Tags', '1.3fr'],
            ['Status', '112px'],
            ['CPU', '1fr'],
            ['Memory', '1fr'],
            ['Disk', '1fr'],
            ['Actions', '32px'],
          ]}
        >
          {(machine) => <MachineRow machine={machine} />}
        </Table>
      )}
      {machines.length === 1 && (
        <p className="footnote">
          Add any machine that you can reach over SSH, or import a list of hosts, a CSV file or an Ansible
          inventory.
        </p>
      )}
    </>
  );
}
