import { contextBridge, ipcRenderer, webUtils } from 'electron';
import { CALL_CHANNEL, CHANGES_CHANNEL, type CallName, type Changes, type WindowApi } from './contract.js';

const DROPPED: CallName = 'files.dropped';

const api: WindowApi = {
  // The page may name no path. It cannot make a File that has one.
  call: (name, args) => ipcRenderer.invoke(CALL_CHANNEL, name === DROPPED ? '' : name, args),
  // Not `files.map`, which could be the page's own.
  takeDropped: (files) =>
    ipcRenderer.invoke(CALL_CHANNEL, DROPPED, [Array.from(files, (file) => webUtils.getPathForFile(file))]),
  onChanges(listener) {
    // The event stays here: it would hand the page all of ipcRenderer.
    const forward = (_event: unknown, changes: Changes): void => listener(changes);
    ipcRenderer.on(CHANGES_CHANNEL, forward);
    return () => void ipcRenderer.off(CHANGES_CHANNEL, forward);
  },
};

contextBridge.exposeInMainWorld('sysadm', api);
