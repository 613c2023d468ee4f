import { contextBridge, ipcRenderer } from 'electron';
import { CALL_CHANNEL, CHANGES_CHANNEL, type Changes, type WindowApi } from './contract.js';

const api: WindowApi = {
  call: (name, args) => ipcRenderer.invoke(CALL_CHANNEL, name, args),
  onChanges(listener) {
    // The event stays here: it would hand the page all of ipcRenderer.
    const forward = (_event: unknown, changes: Changes): void => listener(changes);
    ipcRenderer.on(CHANGES_CHANNEL, forward);
    return () => void ipcRenderer.off(CHANGES_CHANNEL, forward);
  },
};

contextBridge.exposeInMainWorld('sysadm', api);
