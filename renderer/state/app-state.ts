/** The window's copy of main's state. */
import { useSyncExternalStore } from 'react';
import type { ConnectionStatus } from '../../client/types.js';
import type { AppState } from '../../preload/contract.js';
import { applyChanges } from './apply-changes.js';
import { call } from './call.js';
import { navigate } from './route.js';
import { createStore } from './store.js';

// Nothing is drawn until the snapshot has filled it.
export const appState = createStore({} as AppState);

const notYetConnected: ConnectionStatus = {
  state: 'connecting',
  reason: null,
  since: 0,
  offeredFingerprint: null,
  rights: {},
  isOutdated: false,
};

/** Resolves once the snapshot is here. */
export function connect(): Promise<void> {
  return new Promise((resolve, reject) => {
    window.sysadm.onChanges((changes) => {
      appState.set(applyChanges(appState.get(), changes));
      if (changes.navigate) navigate(changes.navigate);
      resolve();
    });
    call('app.connect').catch(reject);
  });
}

/** `select` must give a part of the state or a plain value, never a new object. */
export function useApp<Part>(select: (state: AppState) => Part): Part {
  return useSyncExternalStore(appState.subscribe, () => select(appState.get()));
}

export function statusOf(statuses: AppState['statuses'], machineId: string): ConnectionStatus {
  return statuses[machineId] ?? notYetConnected;
}

export function useStatus(machineId: string): ConnectionStatus {
  return useApp(({ statuses }) => statusOf(statuses, machineId));
}
