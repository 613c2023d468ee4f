import { useVirtualizer } from '@tanstack/react-virtual';
import { useRef, type ReactNode } from 'react';
import type { DiffLine, ResultGroup, RunResult } from '../../client/types.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { useQuery } from '../state/use-query.js';
import { EmptyState, Loaded } from '../ui/feedback.js';

const LINE_HEIGHT = 19;
const signs = { same: '  ', added: '+ ', removed: '− ', gap: '⋯ ' };

function Lines({ lines }: { lines: DiffLine[] }): ReactNode {
  const scroller = useRef<HTMLDivElement>(null);
  const virtual = useVirtualizer({
    count: lines.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => LINE_HEIGHT,
    overscan: 20,
  });
  const width = `${Math.max(...lines.map(({ text }) => text.length)) + 6}ch`;
  return (
    <div ref={scroller} className="diff" role="group" tabIndex={0} aria-label="Differences">
      <div className="virtual" style={{ height: virtual.getTotalSize(), width }}>
        {virtual.getVirtualItems().map(({ index, start }) => {
          const { kind, text } = lines[index] as DiffLine;
          return (
            <div key={index} className={kind} style={{ top: start, lineHeight: `${LINE_HEIGHT}px` }}>
              {signs[kind] + text}
            </div>
          );
        })}
      </div>
    </div>
  );
}

export function DiffView({
  runId,
  base,
  result,
}: {
  runId: string;
  base: ResultGroup;
  result: RunResult;
}): ReactNode {
  const query = useQuery('runs.diff', [runId, base.positions[0] ?? 0, result.position]);
  const others = base.positions.length - 1;
  return (
    <Loaded query={query}>
      {(lines) =>
        lines.some(({ kind }) => kind === 'added' || kind === 'removed') ? (
          <>
            <p className="row legend">
              <span className="removed clip">
                − {machineLabel(base.machineNames[0] ?? '')}
                {others > 0 && ` and ${others} more`}
              </span>
              <span className="added clip">+ {machineLabel(result.machineName)}</span>
            </p>
            <Lines lines={lines} />
          </>
        ) : (
          <EmptyState title="The text is the same">
            What differs is the outcome, or something that is not compared, such as colour. Choose Output to
            see it.
          </EmptyState>
        )
      }
    </Loaded>
  );
}
