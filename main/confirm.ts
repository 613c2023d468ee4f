import { dialog, type BrowserWindow, type MessageBoxOptions } from 'electron';
import { once } from 'node:events';

export interface Question {
  message: string;
  detail: string;
  action: string;
}

/**
 * Asks in the system's message box. On macOS one that has no window to hang from stops all of main until it is
 * answered, so there the window is opened for it.
 */
export async function confirm(
  { message, detail, action }: Question,
  window: { show(): BrowserWindow },
  platform: NodeJS.Platform = process.platform,
): Promise<boolean> {
  const options: MessageBoxOptions = {
    type: 'question',
    title: 'SysAdm',
    message,
    detail,
    buttons: ['Cancel', action],
    defaultId: 0,
    cancelId: 0,
  };
  if (platform !== 'darwin') return (await dialog.showMessageBox(options)).response === 1;
  const [parent, asking] = [window.show(), new AbortController()];
  // A sheet may go with its window, and never answer.
  const closed = once(parent, 'closed', { signal: asking.signal }).then(() => ({ response: 0 }));
  try {
    return (await Promise.race([dialog.showMessageBox(parent, options), closed])).response === 1;
  } finally {
    asking.abort();
  }
}
