import { DEFAULT_TERMINAL, SHELL_STEP } from '../../protocol/jobs.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import { attempt } from '../ui/toast.js';

export function openTerminal(machineId: string, isRoot: boolean = false): void {
  const job = {
    steps: [SHELL_STEP],
    tty: DEFAULT_TERMINAL,
    loginShell: true as const,
    sudo: isRoot || undefined,
  };
  attempt(
    call('runs.start', { ...job, machineIds: [machineId] }).then((runId) =>
      navigate({ screen: 'terminals', runId }),
    ),
  );
}
