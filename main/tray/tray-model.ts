/** What the tray shows, as data. */
import type { ConnectionState, Machine, RunSummary, SavedCommand } from '../../client/types.js';
import type { MissedNotification, Route } from '../../preload/contract.js';
import { plural } from '../../protocol/format.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { isTrusted } from '../../protocol/route.js';
import { connectionLabels, describeTargets, machineLabel } from '../../protocol/run-wording.js';

const MAX_LISTED = 20;
const MAX_RECENT = 5;

export type TrayAction = { open: Route | null; missedId?: number } | { start: string } | 'quit';
export type TrayItem = 'separator' | { label: string; action?: TrayAction; items?: TrayItem[] };

export interface TrayModel {
  icon: 'idle' | 'running' | 'failed' | 'offline';
  summary: string;
  items: TrayItem[];
}

export interface TrayFacts {
  machines: { machine: Machine; state: ConnectionState }[];
  runs: RunSummary[];
  saved: SavedCommand[];
  hasUnseenFailure: boolean;
  missed: MissedNotification[];
}

function capped(items: TrayItem[], rest: Route): TrayItem[] {
  if (items.length <= MAX_LISTED) return items;
  return [
    ...items.slice(0, MAX_LISTED),
    { label: `${items.length - MAX_LISTED} more…`, action: { open: rest } },
  ];
}

function section(heading: string, items: TrayItem[]): TrayItem[] {
  return items.length === 0 ? [] : ['separator', { label: heading }, ...items];
}

function runItem(run: RunSummary): TrayItem {
  const outcome = run.state === 'running' ? '' : `, ${run.state}`;
  return {
    label: `${toPlainLine(run.title ?? run.command, 40)} (${toPlainLine(describeTargets(run), 30)}${outcome})`,
    action: { open: { screen: 'run', runId: run.id } },
  };
}

export function trayModel({ machines, runs, saved, hasUnseenFailure, missed }: TrayFacts): TrayModel {
  const running = runs.filter(({ state }) => state === 'running');
  const ended = runs.filter(({ state }) => state !== 'running').slice(0, MAX_RECENT);
  const online = machines.filter(({ state }) => state === 'online');
  const others = machines.filter(({ state }) => state !== 'online');
  // One that was imported and never trusted is not an outage.
  const down = others.filter(
    ({ machine, state }) => isTrusted(machine) && state !== 'connecting' && state !== 'idle',
  );

  const conditions = [
    ['failed', hasUnseenFailure && 'a run failed'],
    ['failed', missed.length > 0 && `${plural(missed.length, 'notification')} not shown`],
    ['running', running.length > 0 && `${running.length} running`],
    ['offline', down.length > 0 && `${plural(down.length, 'machine')} offline`],
  ] as const;
  const present = conditions.filter(([, words]) => words);
  const machineItems = [...others, ...online].map(({ machine, state }): TrayItem => ({
    label: `${machineLabel(machine.name)} (${connectionLabels[state].toLowerCase()})`,
    action: { open: { screen: 'machines', machineId: machine.id } },
  }));
  const missedItems = missed.slice(0, MAX_RECENT).map(({ id, title, route }) => ({
    label: toPlainLine(title, 70),
    action: { open: route, missedId: id },
  }));
  const savedItems = saved.map(({ name }) => ({ label: toPlainLine(name, 60), action: { start: name } }));

  return {
    icon: present[0]?.[0] ?? 'idle',
    summary: `SysAdm: ${present.map(([, words]) => words).join(', ') || 'idle'}`,
    items: [
      { label: 'Open SysAdm', action: { open: null } },
      {
        label: `Machines (${online.length} of ${machines.length} online)`,
        items: capped(machineItems, { screen: 'machines' }),
      },
      ...section('Notifications that the system did not show', missedItems),
      ...section('Running', running.map(runItem)),
      ...section('Recent', ended.map(runItem)),
      ...section('Run a saved command', capped(savedItems, { screen: 'saved' })),
      'separator',
      { label: 'Quit', action: 'quit' },
    ],
  };
}
