import { useVirtualizer } from '@tanstack/react-virtual';
import { useEffect, useRef, type KeyboardEvent, type ReactNode } from 'react';

const moves: Record<string, number> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Infinity,
  Home: -Infinity,
};

/** Where this key moves to in a list, or undefined if it is no such key. */
export function movedIndex(event: KeyboardEvent, index: number, count: number): number | undefined {
  const move = moves[event.key];
  if (move === undefined) return undefined;
  event.preventDefault();
  return Math.max(0, Math.min(count - 1, index + move));
}

interface OptionListProps<Item> {
  id: string;
  label: string;
  items: Item[];
  rowHeight: number;
  /** The row that the keyboard is on. */
  active: number;
  onActive(index: number): void;
  /** For choosing several. Without it the active row is the chosen one. */
  multiple?: { isChosen(item: Item): boolean; onToggle(item: Item): void };
  children(item: Item): ReactNode;
}

/** A list box that draws only the rows in view. */
export function OptionList<Item>({
  id,
  label,
  items,
  rowHeight,
  active,
  onActive,
  multiple,
  children,
}: OptionListProps<Item>): ReactNode {
  const scroller = useRef<HTMLDivElement>(null);
  const virtual = useVirtualizer({
    count: items.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => rowHeight,
    overscan: 4,
  });
  useEffect(() => virtual.scrollToIndex(active), [virtual, active]);
  const rows = virtual.getVirtualItems();

  function onKeyDown(event: KeyboardEvent): void {
    const moved = movedIndex(event, active, items.length);
    if (moved !== undefined) return onActive(moved);
    const item = items[active];
    if (!multiple || !item || (event.key !== ' ' && event.key !== 'Enter')) return;
    event.preventDefault();
    multiple.onToggle(item);
  }

  return (
    <div
      ref={scroller}
      id={id}
      className="options"
      role="listbox"
      tabIndex={0}
      aria-label={label}
      aria-multiselectable={Boolean(multiple)}
      aria-activedescendant={rows.some(({ index }) => index === active) ? `${id}-${active}` : undefined}
      onKeyDown={onKeyDown}
    >
      <div className="virtual" role="none" style={{ height: virtual.getTotalSize() }}>
        {rows.map(({ index, start }) => {
          const item = items[index] as Item;
          return (
            <div
              key={index}
              id={`${id}-${index}`}
              role="option"
              aria-selected={multiple ? multiple.isChosen(item) : index === active}
              aria-posinset={index + 1}
              aria-setsize={items.length}
              data-active={index === active}
              style={{ top: start, height: rowHeight }}
              onClick={() => {
                onActive(index);
                multiple?.onToggle(item);
              }}
            >
              {children(item)}
            </div>
          );
        })}
      </div>
    </div>
  );
}
