import { useVirtualizer } from '@tanstack/react-virtual';
import { useEffect, useRef, type KeyboardEvent, type MouseEvent, type ReactNode } from 'react';

interface TableProps<Item> {
  label: string;
  /** A heading and a CSS grid width. The heading "Actions" is only for screen readers. */
  columns: [heading: string, width: string][];
  items: Item[];
  keyOf(item: Item, index: number): string;
  rowHeight?: number;
  onNearEnd?(): void;
  /** One `Cell` for each column. */
  children(item: Item): ReactNode;
}

export function Cell({
  className = '',
  title,
  children,
}: {
  className?: string;
  title?: string;
  children?: ReactNode;
}): ReactNode {
  return (
    <div role="cell" className={`clip ${className}`} title={title}>
      {children}
    </div>
  );
}

/** What a click anywhere on the row does. */
export function RowLink({ onClick, children }: { onClick(): void; children: ReactNode }): ReactNode {
  return (
    <button type="button" className="row-link clip" onClick={onClick}>
      {children}
    </button>
  );
}

function followRowLink({ target, currentTarget }: MouseEvent<HTMLElement>): void {
  // A menu's clicks bubble here too, from outside the row.
  if (currentTarget.contains(target as Node) && !(target as Element).closest('button'))
    currentTarget.querySelector<HTMLElement>('.row-link')?.click();
}

function moveFocus(event: KeyboardEvent<HTMLElement>): void {
  const { key, target, currentTarget: row } = event;
  if (event.defaultPrevented || !row.contains(target as Node) || (key !== 'ArrowDown' && key !== 'ArrowUp'))
    return;
  event.preventDefault();
  (key === 'ArrowDown' ? row.nextElementSibling : row.previousElementSibling)
    ?.querySelector('button')
    ?.focus();
}

/** A table that draws only the rows in view. */
export function Table<Item>({
  label,
  columns,
  items,
  keyOf,
  rowHeight = 40,
  onNearEnd,
  children,
}: TableProps<Item>): ReactNode {
  const scroller = useRef<HTMLDivElement>(null);
  const virtual = useVirtualizer({
    count: items.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => rowHeight,
    overscan: 6,
  });
  const rows = virtual.getVirtualItems();
  const isNearEnd = rows.at(-1)?.index === items.length - 1;
  useEffect(() => void (isNearEnd && onNearEnd?.()), [isNearEnd, onNearEnd]);
  const gridTemplateColumns = columns
    .map(([, width]) => (width.endsWith('fr') ? `minmax(0, ${width})` : width))
    .join(' ');

  return (
    <div
      ref={scroller}
      className="table"
      role="table"
      tabIndex={0}
      aria-label={label}
      aria-rowcount={items.length + 1}
    >
      <div role="row" className="table-head" aria-rowindex={1} style={{ gridTemplateColumns }}>
        {columns.map(([heading]) => (
          <div key={heading} role="columnheader" className="clip">
            <span className={heading === 'Actions' ? 'unseen' : undefined}>{heading}</span>
          </div>
        ))}
      </div>
      <div role="rowgroup" className="virtual" style={{ height: virtual.getTotalSize() }}>
        {rows.map(({ index, start }) => (
          <div
            key={keyOf(items[index] as Item, index)}
            role="row"
            aria-rowindex={index + 2}
            style={{ top: start, height: rowHeight, gridTemplateColumns }}
            onClick={followRowLink}
            onKeyDown={moveFocus}
          >
            {children(items[index] as Item)}
          </div>
        ))}
      </div>
    </div>
  );
}
