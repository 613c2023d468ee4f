import { X } from 'lucide-react';
import { Component, useEffect, type ReactNode } from 'react';
import type { Route } from '../../preload/contract.js';
import { errorMessage } from '../../protocol/errors.js';
import { BridgesScreen } from '../bridges/bridges-screen.js';
import { EnrollmentBanner } from '../enroll/enrollment.js';
import { listenForDrops } from '../files/drops.js';
import { HistoryScreen } from '../history/history-screen.js';
import { KeysScreen } from '../keys/keys-screen.js';
import { VaultBanner } from '../keys/vault.js';
import { MachinePage } from '../machines/machine-page.js';
import { MachinesScreen } from '../machines/machines-screen.js';
import { RunScreen } from '../run/run-screen.js';
import { useSudoDialog } from '../run/sudo-dialog.js';
import { SavedScreen } from '../saved/saved-screen.js';
import { SettingsScreen } from '../settings/settings-screen.js';
import { useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { route } from '../state/route.js';
import { useStore } from '../state/store.js';
import { TerminalsScreen } from '../terminals/terminals-screen.js';
import { IconButton } from '../ui/button.js';
import { Dialogs } from '../ui/dialog.js';
import { Banner, EmptyState } from '../ui/feedback.js';
import { attempt, Toast } from '../ui/toast.js';
import { MissedBanner } from './missed-banner.js';
import { listenForShortcuts } from './shortcuts.js';
import { Sidebar } from './sidebar.js';

function screenFor(at: Route): ReactNode {
  switch (at.screen) {
    case 'run':
      return <RunScreen runId={at.runId} />;
    case 'terminals':
      return <TerminalsScreen runId={at.runId} />;
    case 'machines':
      return at.machineId ? <MachinePage key={at.machineId} machineId={at.machineId} /> : <MachinesScreen />;
    case 'history':
      return <HistoryScreen />;
    case 'saved':
      return <SavedScreen />;
    case 'keys':
      return <KeysScreen />;
    case 'bridges':
      return <BridgesScreen />;
    case 'settings':
      return <SettingsScreen />;
  }
}

/** A screen that cannot be drawn leaves the others in reach. */
class Boundary extends Component<{ at: Route; children: ReactNode }, { problem?: string }> {
  override state: { problem?: string } = {};

  static getDerivedStateFromError(error: unknown): { problem: string } {
    return { problem: errorMessage(error) };
  }

  override componentDidUpdate({ at }: { at: Route }): void {
    if (at !== this.props.at && this.state.problem !== undefined) this.setState({ problem: undefined });
  }

  override render(): ReactNode {
    const { problem } = this.state;
    if (problem === undefined) return this.props.children;
    return (
      <EmptyState title="This screen cannot be shown">
        {problem}. Your jobs are not affected; choose a screen at the left.
      </EmptyState>
    );
  }
}

function Notices(): ReactNode {
  return useApp(({ notices }) => notices).map((notice) => (
    <Banner
      key={notice}
      actions={
        <IconButton icon={X} label="Dismiss" onClick={() => attempt(call('app.dismissNotice', notice))} />
      }
    >
      {notice}
    </Banner>
  ));
}

export function App(): ReactNode {
  const at = useStore(route);
  useEffect(listenForShortcuts, []);
  useEffect(listenForDrops, []);
  useSudoDialog();
  return (
    <>
      <Sidebar at={at} />
      <main>
        <Notices />
        <MissedBanner />
        <VaultBanner />
        <EnrollmentBanner />
        <Boundary at={at}>{screenFor(at)}</Boundary>
      </main>
      <Dialogs />
      <Toast />
    </>
  );
}
