import { Ellipsis } from 'lucide-react';
import { DropdownMenu } from 'radix-ui';
import { useRef, type ReactNode } from 'react';
import { IconButton } from './button.js';

type MenuItem = { label: string; onSelect(): void; isDangerous?: boolean };

export function Menu({
  label,
  trigger,
  items,
}: {
  label?: string;
  trigger?: ReactNode;
  items: (MenuItem | false)[];
}): ReactNode {
  const chosen = useRef<MenuItem>(undefined);
  function runChosen(): void {
    const item = chosen.current;
    chosen.current = undefined;
    // Once focus is back on the trigger, so that a dialog returns it there too.
    if (item) queueMicrotask(item.onSelect);
  }
  return (
    <DropdownMenu.Root modal={false}>
      <DropdownMenu.Trigger asChild>
        {trigger ?? <IconButton icon={Ellipsis} label={label ?? 'More'} />}
      </DropdownMenu.Trigger>
      <DropdownMenu.Portal>
        <DropdownMenu.Content className="menu" align="end" sideOffset={4} onCloseAutoFocus={runChosen}>
          {items.map(
            (item) =>
              item && (
                <DropdownMenu.Item
                  key={item.label}
                  className={item.isDangerous ? 'bad' : undefined}
                  onSelect={() => (chosen.current = item)}
                >
                  {item.label}
                </DropdownMenu.Item>
              ),
          )}
        </DropdownMenu.Content>
      </DropdownMenu.Portal>
    </DropdownMenu.Root>
  );
}
