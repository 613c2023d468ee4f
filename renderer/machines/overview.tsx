import type { ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { formatBytes } from '../../protocol/format.js';
import { addressOf } from '../../protocol/route.js';
import { useApp, useStatus } from '../state/app-state.js';
import { useQuery } from '../state/use-query.js';
import { Loaded } from '../ui/feedback.js';
import { Card, Facts } from '../ui/layout.js';
import { metrics, percentOf, Plot, useHealth } from './health.js';
import { useWhereabouts } from './machines-screen.js';

const MAX_DEVICES = 64;

function usage({ usedBytes, totalBytes }: { usedBytes: number; totalBytes: number }): string {
  return `${formatBytes(usedBytes)} of ${formatBytes(totalBytes)}`;
}

function Gauges({ machineId }: { machineId: string }): ReactNode {
  const health = useHealth(machineId);
  if (!health) return null;
  const { latest, history } = health;
  const [fullest] = latest.disks.toSorted(
    (left, right) => right.usedBytes * left.totalBytes - left.usedBytes * right.totalBytes,
  );
  const notes = {
    cpuPercent: `Load ${latest.load.map((load) => load.toFixed(2)).join(', ')}`,
    memoryPercent: usage(latest.memory),
    diskPercent: fullest ? `${usage(fullest)} on ${fullest.mount}` : '',
  };
  return (
    <div className="gauges">
      {metrics.map(([metric, label]) => (
        <section key={metric} className="card">
          <div className="row spread">
            <h2>{label}</h2>
            <strong>{percentOf(history, metric)}</strong>
          </div>
          <Plot samples={history} metric={metric} />
          <p className="muted small clip" title={notes[metric]}>
            {notes[metric]}
          </p>
        </section>
      ))}
    </div>
  );
}

function System({ machineId }: { machineId: string }): ReactNode {
  return (
    <Loaded query={useQuery('machines.system', [machineId])}>
      {({ systemmanager: facts }) => (
        <Facts
          rows={[
            ['Host name', facts.hostname],
            ['System', facts.systemversion],
            ['Kernel', facts.kernelversion],
            ['Architecture', facts.arch],
            ['Processor', facts.cputype],
            ['Cores', facts.cpucores],
            ['Memory', facts.totalmem > 0 && formatBytes(facts.totalmem * 2 ** 20)],
            ['Uptime', facts.uptime.replace(/^up /, '')],
          ]}
        />
      )}
    </Loaded>
  );
}

function Network({ machineId }: { machineId: string }): ReactNode {
  return (
    <Loaded query={useQuery('machines.network', [machineId])}>
      {(devices) => (
        <Facts
          rows={Object.entries(devices)
            .slice(0, MAX_DEVICES)
            .map(([name, { status, ipv4, ipv6, MAC }]) => [
              name,
              [status, ipv4, ipv6, MAC].filter(Boolean).join(' · ') || 'No address',
            ])}
        />
      )}
    </Loaded>
  );
}

function Disks({ machineId }: { machineId: string }): ReactNode {
  const disks = useHealth(machineId)?.latest.disks ?? [];
  return (
    disks.length > 1 && (
      <Card title="Disks">
        <Facts rows={disks.map((disk) => [disk.mount, usage(disk)])} />
      </Card>
    )
  );
}

export function Overview({ machine }: { machine: Machine }): ReactNode {
  const { rights, isOutdated, runsAs } = useStatus(machine.id);
  const whereabouts = useWhereabouts(machine);
  const identity = useApp(({ identities }) =>
    identities.find(({ id, isDefault }) => (machine.identityId ? id === machine.identityId : isDefault)),
  );
  return (
    <div className="page">
      <Gauges machineId={machine.id} />
      <div className="cards">
        <Card title="System">
          <System machineId={machine.id} />
        </Card>
        <Card title="Your rights">
          <Facts
            rows={Object.entries(rights).map(([name, right]) => [
              name,
              right === 'read' ? 'Read only' : 'Read and write',
            ])}
          />
        </Card>
        <Card title="Connection">
          <Facts
            rows={[
              ['Route', addressOf(machine) ? `Direct, to ${whereabouts}` : whereabouts],
              ['Server', isOutdated && 'Out of date'],
              ['Logs in as', machine.user],
              ['Jobs run as', runsAs ?? 'Not known: this server does not say'],
              ['Key', machine.fingerprint && identity?.name],
              ['Fingerprint', machine.fingerprint && <span className="mono">{machine.fingerprint}</span>],
              ['SSH', machine.sshTarget],
              ['Tags', machine.tags.join(', ')],
            ]}
          />
        </Card>
        <Card title="Network">
          <Network machineId={machine.id} />
        </Card>
        <Disks machineId={machine.id} />
      </div>
    </div>
  );
}
