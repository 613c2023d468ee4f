import { ArrowLeft, Play, Server, SquareTerminal, Unplug } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { isRemote } from '../../protocol/route.js';
import { connectionLabels, machineLabel } from '../../protocol/run-wording.js';
import { RegisteredKeys } from '../keys/registered-keys.js';
import { composeFor } from '../run/composer-state.js';
import { useApp, useStatus } from '../state/app-state.js';
import { navigate } from '../state/route.js';
import { openTerminal } from '../terminals/open-terminal.js';
import { Button, IconButton } from '../ui/button.js';
import { EmptyState } from '../ui/feedback.js';
import { ScreenHeader } from '../ui/layout.js';
import { ConnectionBadge } from '../ui/status.js';
import { Tabs } from '../ui/tabs.js';
import { ApiConsole } from './api-console.js';
import { AuditLog } from './audit-log.js';
import { openDoctor } from './doctor.js';
import { openEditMachine } from './edit-machine.js';
import { CureButton, MachineMenu } from './machine-actions.js';
import { Overview } from './overview.js';
import { RunningJobs } from './running-jobs.js';

const showList = (): void => navigate({ screen: 'machines' });

function Body({ machine }: { machine: Machine }): ReactNode {
  const { state, reason } = useStatus(machine.id);
  if (state !== 'online') {
    const actions = (
      <>
        <CureButton machine={machine} />
        <Button onClick={() => openDoctor(machine)}>Diagnose…</Button>
        <Button onClick={() => openEditMachine(machine)}>Edit…</Button>
      </>
    );
    return (
      <EmptyState icon={Unplug} title={connectionLabels[state]} actions={actions}>
        {reason} {state === 'offline' && 'SysAdm keeps trying, and fetches any results that it missed.'}
      </EmptyState>
    );
  }
  const tabs: [string, ReactNode][] = [
    ['Overview', <Overview machine={machine} />],
    ['Running jobs', <RunningJobs machine={machine} />],
    ['Keys', <RegisteredKeys machine={machine} />],
    ['Audit log', <AuditLog machine={machine} />],
    ['API console', <ApiConsole machine={machine} />],
  ];
  return (
    <Tabs label="About this machine" tabs={tabs.filter(([name]) => name !== 'Keys' || isRemote(machine))} />
  );
}

export function MachinePage({ machineId }: { machineId: string }): ReactNode {
  const machine = useApp(({ machines }) => machines.find(({ id }) => id === machineId));
  const { state } = useStatus(machineId);
  if (!machine)
    return (
      <EmptyState
        icon={Server}
        title="This machine has been removed"
        actions={<Button onClick={showList}>Show all machines</Button>}
      />
    );
  return (
    <>
      <ScreenHeader
        title={machineLabel(machine.name)}
        before={<IconButton icon={ArrowLeft} label="Back to all machines" onClick={showList} />}
        note={<ConnectionBadge state={state} />}
      >
        <Button icon={Play} onClick={() => composeFor([machineId])}>
          Run a command
        </Button>
        <Button icon={SquareTerminal} onClick={() => openTerminal(machineId)}>
          Open terminal
        </Button>
        <MachineMenu machine={machine} />
      </ScreenHeader>
      <Body machine={machine} />
    </>
  );
}
