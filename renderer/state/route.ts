import type { Route } from '../../preload/contract.js';
import { createStore } from './store.js';

export const route = createStore<Route>({ screen: 'run' });

let lastRunId: string | undefined;

/** The Run screen, asked for with no run, comes back with the one that it last showed. */
export function navigate(to: Route): void {
  if (to.screen === 'run') lastRunId = to.runId ?? lastRunId;
  route.set(to.screen === 'run' ? { screen: 'run', runId: lastRunId } : to);
}

export function closeRun(): void {
  lastRunId = undefined;
  navigate({ screen: 'run' });
}
