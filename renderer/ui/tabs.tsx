import { Tabs as Primitive } from 'radix-ui';
import type { ReactNode } from 'react';

/** Only the chosen tab's content is mounted. The first is chosen to begin with. */
export function Tabs({
  label,
  tabs,
}: {
  label: string;
  tabs: [name: string, content: ReactNode][];
}): ReactNode {
  const valueOf = (name: string = ''): string => name.replaceAll(' ', '-');
  return (
    <Primitive.Root className="tabs" defaultValue={valueOf(tabs[0]?.[0])}>
      <Primitive.List aria-label={label}>
        {tabs.map(([name]) => (
          <Primitive.Trigger key={name} value={valueOf(name)}>
            {name}
          </Primitive.Trigger>
        ))}
      </Primitive.List>
      {tabs.map(([name, content]) => (
        <Primitive.Content key={name} value={valueOf(name)}>
          {content}
        </Primitive.Content>
      ))}
    </Primitive.Root>
  );
}
