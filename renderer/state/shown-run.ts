import { useEffect } from 'react';
import type { Run } from '../../client/types.js';
import { attempt } from '../ui/toast.js';
import { useApp } from './app-state.js';
import { call } from './call.js';

/** Tells main that this run is on screen. Undefined until it is here. */
export function useShownRun(runId: string): Run | 'missing' | undefined {
  const run = useApp(({ shownRun }) => shownRun);
  useEffect(() => {
    attempt(call('runs.show', runId));
    return () => attempt(call('runs.show', null));
  }, [runId]);
  return run === 'missing' || run?.id === runId ? run : undefined;
}
