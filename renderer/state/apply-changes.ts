import type { AppState, Changes } from '../../preload/contract.js';

/** Whatever has not changed keeps its identity, so that React leaves it alone. */
export function applyChanges(before: AppState, { set, statuses, healthTimes, shownRun }: Changes): AppState {
  const state = { ...before, ...set };
  if (statuses) state.statuses = { ...state.statuses, ...statuses };
  if (healthTimes) state.healthTimes = { ...state.healthTimes, ...healthTimes };
  if (shownRun && typeof state.shownRun === 'object' && state.shownRun?.id === shownRun.summary.id) {
    const results = [...state.shownRun.results];
    for (const result of shownRun.results) results[result.position] = result;
    state.shownRun = { ...state.shownRun, ...shownRun.summary, results };
  }
  return state;
}
