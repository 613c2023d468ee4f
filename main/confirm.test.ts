import { dialog } from 'electron';
import { EventEmitter } from 'node:events';
import { expect, test, vi } from 'vitest';
import { confirm } from './confirm.js';

vi.mock('electron', () => ({ dialog: { showMessageBox: vi.fn() } }));

const question = { message: 'Quit?', detail: '', action: 'Quit' };

test('on macOS a question hangs from the window, and closing that declines it', async () => {
  const parent = new EventEmitter();
  const ask = () => confirm(question, { show: () => parent }, 'darwin');
  dialog.showMessageBox.mockResolvedValue({ response: 1 });
  expect(await ask()).toBe(true);
  expect(dialog.showMessageBox).toHaveBeenLastCalledWith(
    parent,
    expect.objectContaining({ message: 'Quit?' }),
  );

  dialog.showMessageBox.mockReturnValue(new Promise(() => {}));
  const unanswered = ask();
  parent.emit('closed');
  expect(await unanswered).toBe(false);
});
