import type { Terminal } from '@xterm/xterm';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { clampSize } from '../../protocol/jobs.js';
import { isMac } from '../shell/shortcuts.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { attempt } from '../ui/toast.js';
import { loadTerminals } from './load.js';

const SCROLLBACK_LINES = 5000;
const RESET = '\x1bc';
const OUT_OF_TOUCH = 'Out of touch. What you type is dropped until the machine is back.';

export const terminalKeysHelp = isMac
  ? '⌘C and ⌘V copy and paste. ⌘1 goes back to Run.'
  : 'Ctrl+Shift+C and V copy and paste. Ctrl+1 goes back to Run.';

/** False leaves a key to the page: copying, pasting, and the way out to another screen or tab. */
function isForProgram(terminal: Terminal, event: KeyboardEvent): boolean {
  const key = event.key.toLowerCase();
  if (!event.ctrlKey || event.altKey) return true;
  if (event.shiftKey && key === 'c' && event.type === 'keydown') {
    event.preventDefault();
    if (terminal.hasSelection()) attempt(call('app.copy', terminal.getSelection()));
  }
  const isClipboard = event.shiftKey && (key === 'c' || key === 'v');
  return !isClipboard && key !== 'pageup' && key !== 'pagedown' && (isMac || !/^[1-9]$/.test(key));
}

async function join(
  terminal: Terminal,
  runId: string,
  position: number,
  signal: AbortSignal,
  say: (note: string) => void,
): Promise<void> {
  const id = await call('terminals.attach', runId, position, clampSize(terminal));
  const detach = (): void => attempt(call('terminals.detach', id));
  if (signal.aborted) return detach();
  signal.addEventListener('abort', detach);
  const type = (keys: Uint8Array): void => attempt(call('terminals.type', id, keys));
  const resize = (): void => attempt(call('terminals.resize', id, clampSize(terminal)));
  terminal.onData((text) => type(new TextEncoder().encode(text)));
  terminal.onBinary((text) => type(Uint8Array.from(text, (character) => character.charCodeAt(0))));
  terminal.onResize(resize);
  resize();
  while (!signal.aborted) {
    let drawn: Promise<void> | undefined;
    for (const event of await call('terminals.read', id)) {
      if (signal.aborted) return;
      if (event.type === 'end') return say(event.problem ?? '');
      if (event.type === 'screen') terminal.write(RESET);
      if (event.type === 'live') say(event.isLive ? '' : OUT_OF_TOUCH);
      else drawn = new Promise((resolve) => terminal.write(event.bytes, resolve));
    }
    await drawn;
  }
}

/** A job's terminal. It is attached for as long as it is on screen. */
export function LiveTerminalView({
  runId,
  position,
  takesFocus,
}: {
  runId: string;
  position: number;
  takesFocus: boolean;
}): ReactNode {
  const host = useRef<HTMLDivElement>(null);
  const [note, setNote] = useState('Connecting…');

  useEffect(() => {
    const lifetime = new AbortController();
    async function open(): Promise<void> {
      const { openXterm } = await loadTerminals();
      if (lifetime.signal.aborted || !host.current) return;
      const screenReaderMode = appState.get().about.usesScreenReader;
      const { terminal, dispose } = openXterm(host.current, 'Terminal', {
        scrollback: SCROLLBACK_LINES,
        screenReaderMode,
      });
      lifetime.signal.addEventListener('abort', dispose);
      terminal.attachCustomKeyEventHandler((event) => isForProgram(terminal, event));
      if (takesFocus) terminal.focus();
      await join(terminal, runId, position, lifetime.signal, setNote);
    }
    attempt(open());
    return () => lifetime.abort();
  }, [runId, position, takesFocus]);

  return (
    <div className="terminal-frame">
      <div ref={host} className="terminal-host" />
      <p className="terminal-state" role="status">
        {note}
      </p>
    </div>
  );
}
