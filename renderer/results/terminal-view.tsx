import { Download } from 'lucide-react';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import type { RunResult } from '../../client/types.js';
import { isFinalResultState } from '../../protocol/outcome.js';
import { printedBytes, type OutputKind } from '../../protocol/output-kinds.js';
import { appState } from '../state/app-state.js';
import { call } from '../state/call.js';
import { loadTerminals } from '../terminals/load.js';
import { CopyButton, IconButton } from '../ui/button.js';
import { SearchField } from '../ui/fields.js';
import { attempt, toast } from '../ui/toast.js';
import { OutputPump, type OutputRange } from './output-pump.js';
import type { OutputTerminal } from './output-terminal.js';

function colourDiff(text: string): string {
  return text.replace(
    /^[-+@].*/gm,
    (line) => `\x1b[${{ '+': 32, '-': 31 }[line.charAt(0)] ?? 36}m${line}\x1b[0m`,
  );
}

interface TerminalViewProps {
  runId: string;
  result: RunResult;
  range: OutputRange;
  kind: OutputKind;
  /** Its lines are coloured by their signs. */
  isDiff?: boolean;
  onTerminal(terminal: OutputTerminal | undefined): void;
}

export function TerminalView({
  runId,
  result,
  range: { start, end },
  kind,
  isDiff,
  onTerminal,
}: TerminalViewProps): ReactNode {
  const { position } = result;
  const outputBytes = printedBytes(result, kind);
  const isFinal = isFinalResultState(result.state);
  const host = useRef<HTMLDivElement>(null);
  const [pump, setPump] = useState<OutputPump>();
  const [isBlank, setBlank] = useState(true);
  const [isFull, setFull] = useState(false);

  useEffect(() => {
    let close: (() => void) | 'closed' | undefined;
    async function open(): Promise<void> {
      const { OutputTerminal } = await loadTerminals();
      if (close || !host.current) return;
      const terminal = new OutputTerminal(host.current, appState.get().about.usesScreenReader);
      const ends = {
        read: (offset: number) => call('runs.readOutput', runId, position, offset, kind),
        async write(text: string) {
          await terminal.write(isDiff ? colourDiff(text) : text);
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
  }, [runId, position, start, end, kind, isDiff, onTerminal]);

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
  kind,
  terminal,
}: {
  runId: string;
  position: number;
  kind: OutputKind;
  terminal: OutputTerminal | undefined;
}): ReactNode {
  const [search, setSearch] = useState('');
  const [isMissing, setMissing] = useState(false);
  const find = (text: string, direction: 'here' | 'next' | 'previous'): void =>
    setMissing(!terminal?.find(text, direction) && text !== '');
  const save = async (): Promise<void> => {
    if (await call('runs.saveOutput', runId, position, kind)) toast('The output is saved.');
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
