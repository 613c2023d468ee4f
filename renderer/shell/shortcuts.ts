import { flushSync } from 'react-dom';
import { navigate } from '../state/route.js';
import { screens } from './screens.js';

export const isMac = navigator.userAgent.includes('Macintosh');
export const modifierName = isMac ? '⌘' : 'Ctrl+';

function focus(selector: string): void {
  const field = document.querySelector<HTMLInputElement>(selector);
  field?.focus();
  field?.select();
}

function onKeyDown(event: KeyboardEvent): void {
  if (!(isMac ? event.metaKey : event.ctrlKey) || event.altKey || document.querySelector('dialog[open]'))
    return;
  const target = screens.find(({ key }) => key === event.key);
  if (target) navigate({ screen: target.screen });
  else if (event.key === 'f') focus('main input[type="search"]');
  else if (event.key === 'l') {
    flushSync(() => navigate({ screen: 'run' }));
    focus('.command textarea');
  } else return;
  event.preventDefault();
}

export function listenForShortcuts(): () => void {
  window.addEventListener('keydown', onKeyDown);
  return () => window.removeEventListener('keydown', onKeyDown);
}
