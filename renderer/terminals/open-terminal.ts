import { DEFAULT_TERMINAL, LOGIN_SHELL } from '../../protocol/jobs.js';
import { call } from '../state/call.js';
import { navigate } from '../state/route.js';
import { attempt } from '../ui/toast.js';

export function openTerminal(machineId: string, isRoot: boolean = false): void {
  const job = { ...LOGIN_SHELL, tty: DEFAULT_TERMINAL, sudo: isRoot || undefined };
  attempt(
    call('runs.start', { ...job, machineIds: [machineId] }).then((runId) =>
      navigate({ screen: 'terminals', runId }),
    ),
  );
}
