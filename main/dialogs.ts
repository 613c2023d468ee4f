/** The system's own file dialogs. Paths come only from these or from a drop, never from the page. */
import { app, BrowserWindow, dialog, type FileFilter } from 'electron';
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { errorMessage, SysadmError } from '../protocol/errors.js';
import { formatBytes } from '../protocol/format.js';

/** Without one, a dialog may stop all of main on macOS. */
function parent(): BrowserWindow {
  const [window] = BrowserWindow.getAllWindows();
  if (!window) throw new SysadmError('invalid', 'The window has been closed.');
  return window;
}

export async function chooseFile(title: string, filters: FileFilter[]): Promise<string | undefined> {
  const { filePaths } = await dialog.showOpenDialog(parent(), {
    title,
    filters: [...filters, { name: 'All files', extensions: ['*'] }],
    properties: ['openFile', 'showHiddenFiles'],
  });
  return filePaths[0];
}

export async function chooseFiles(title: string): Promise<string[]> {
  const { filePaths } = await dialog.showOpenDialog(parent(), {
    title,
    properties: ['openFile', 'multiSelections', 'showHiddenFiles'],
  });
  return filePaths;
}

export async function chooseFolder(title: string): Promise<string | undefined> {
  const { filePaths } = await dialog.showOpenDialog(parent(), {
    title,
    properties: ['openDirectory', 'createDirectory'],
  });
  return filePaths[0];
}

export async function readChosenFile(path: string, maxBytes: number): Promise<Buffer> {
  const file = await open(path).catch((error: unknown) => {
    throw new SysadmError('storage', `The file cannot be read: ${errorMessage(error)}`);
  });
  try {
    const stats = await file.stat();
    if (!stats.isFile() || stats.size > maxBytes)
      throw new SysadmError('invalid', `Choose a plain file of at most ${formatBytes(maxBytes)}.`);
    return await file.readFile();
  } finally {
    await file.close();
  }
}

/** False if the person cancels. A new file is owner-only, since keys and output may both be secret. */
export async function saveFile(
  suggestedName: string,
  content: Iterable<string | Uint8Array>,
): Promise<boolean> {
  const defaultPath = join(app.getPath('home'), suggestedName.replace(/[^\p{L}\p{N}._-]+/gu, '-'));
  const { canceled, filePath } = await dialog.showSaveDialog(parent(), {
    defaultPath,
    properties: ['showOverwriteConfirmation', 'createDirectory'],
  });
  if (canceled || !filePath) return false;
  await writeFile(filePath, content, { mode: 0o600 }).catch((error: unknown) => {
    throw new SysadmError('storage', `The file was not saved: ${errorMessage(error)}`);
  });
  return true;
}
