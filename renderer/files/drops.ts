/** A file dropped on the command field is a script to run. Anywhere else it is something to send. */
import { SysadmError } from '../../protocol/errors.js';
import { jobLimits } from '../../protocol/jobs.js';
import { decodeText } from '../../protocol/text.js';
import { compose, composition } from '../run/composer-state.js';
import { scriptDraft } from '../run/draft.js';
import { valueOf } from '../state/call.js';
import { attempt } from '../ui/toast.js';
import { openSend } from './transfer-dialogs.js';

async function loadScript(file: File): Promise<void> {
  const bytes = file.size <= jobLimits.specBytes && (await file.arrayBuffer().catch(() => undefined));
  const text = bytes && decodeText(new Uint8Array(bytes));
  if (!text || text.includes('\0'))
    throw new SysadmError(
      'invalid',
      `${file.name} is no script: that is text of up to 256 KiB. To send it, drop it outside the command field.`,
    );
  compose({
    steps: scriptDraft(text.replaceAll('\r\n', '\n')),
    options: { ...composition.get().options, scriptName: file.name },
  });
}

function isWelcome({ dataTransfer }: DragEvent): boolean {
  return Boolean(dataTransfer?.types.includes('Files')) && !document.querySelector('dialog[open]');
}

function onDragOver(event: DragEvent): void {
  if (isWelcome(event)) event.preventDefault();
}

function onDrop(event: DragEvent): void {
  const files = [...(event.dataTransfer?.files ?? [])];
  if (!isWelcome(event) || !files[0]) return;
  event.preventDefault();
  const isOnCommand = event.target instanceof Element && event.target.closest('.composer .command');
  if (isOnCommand && files.length === 1) attempt(loadScript(files[0]));
  else attempt(window.sysadm.takeDropped(files).then((reply) => openSend(valueOf<'files.dropped'>(reply))));
}

export function listenForDrops(): () => void {
  const lifetime = new AbortController();
  window.addEventListener('dragover', onDragOver, lifetime);
  window.addEventListener('drop', onDrop, lifetime);
  return () => lifetime.abort();
}
