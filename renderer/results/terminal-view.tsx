import { Download } from 'lucide-react';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import type { RunResult } from '../../client/types.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { CopyButton, IconButton } from '../ui/button.js';
import { SearchField } from '../ui/fields.js';
import { attempt, toast } from '../ui/toast.js';
import { OutputPump, type OutputRange } from './output-pump.js';
import type { OutputTerminal } from './terminal.js';

interface TerminalViewProps {
  runId: string;
  result: RunResult;
  range: OutputRange;
  onTerminal(terminal: OutputTerminal | undefined): void;
}

export function TerminalView({
  runId,
  result,
  range: { start, end },
  onTerminal,
}: TerminalViewProps): ReactNode {
  const { position, outputBytes } = result;
  const isFinal = isFinalResultState(result.state);
  const host = useRef<HTMLDivElement>(null);
  const [pump, setPump] = useState<OutputPump>();
  const [isBlank, setBlank] = useState(true);
  const [isFull, setFull] = useState(false);

  useEffect(() => {
    let close: (() => void) | 'closed' | undefined;
    async function open(): Promise<void> {
      const { OutputTerminal } = await import('./terminal.js');
      if (close || !host.current) return;
      const terminal = new OutputTerminal(host.current, appState.get().about.usesScreenReader);
      const ends = {
        read: (offset: number) => call('runs.readOutput', runId, position, offset),
        async write(text: string) {
          await terminal.write(text);
          setBlank(false);
          setFull(terminal.isFull);
        },
      };
      const opened = new OutputPump(ends, { start, end });
      const unsubscribe = window.sysadm.onChanges(
        ({ output }) => output?.includes(position) && attempt(opened.pump()),
      );
      close = () => {
        unsubscribe();
        opened.stop();
        onTerminal(undefined);
        terminal.dispose();
      };
      setPump(opened);
      onTerminal(terminal);
    }
    attempt(open());
    return () => {
      if (typeof close === 'function') close();
      close = 'closed';
    };
  }, [runId, position, start, end, onTerminal]);

  useEffect(() => pump && attempt(pump.pump(outputBytes, isFinal)), [pump, outputBytes, isFinal]);

  return (
    <div className="terminal-frame">
      {isFull && (
        <p className="terminal-note">
          Earlier lines have scrolled out of this view. Save the output to read them.
        </p>
      )}
      {isBlank && (end ?? outputBytes) <= start && (
        <p className="terminal-blank">{isFinal || end !== null ? 'No output.' : 'No output yet.'}</p>
      )}
      <div ref={host} className="terminal-host" />
    </div>
  );
}

export function TerminalTools({
  runId,
  position,
  terminal,
}: {
  runId: string;
  position: number;
  terminal: OutputTerminal | undefined;
}): ReactNode {
  const [search, setSearch] = useState('');
  const [isMissing, setMissing] = useState(false);
  const find = (text: string, direction: 'here' | 'next' | 'previous'): void =>
    setMissing(!terminal?.find(text, direction) && text !== '');
  const save = async (): Promise<void> => {
    if (await call('runs.saveOutput', runId, position)) toast('The output is saved.');
  };
  return (
    <>
      <span className="bad small nowrap" role="status">
        {isMissing && 'No match'}
      </span>
      <SearchField
        label="Find in output"
        placeholder="Find"
        value={search}
        onChange={(text) => {
          setSearch(text);
          find(text, 'here');
        }}
        onKeyDown={({ key, shiftKey }) => key === 'Enter' && find(search, shiftKey ? 'previous' : 'next')}
      />
      <CopyButton label="Copy output" text={() => terminal?.text() ?? ''} />
      <IconButton icon={Download} label="Save output" onClick={() => attempt(save())} />
    </>
  );
}
