import type { ReactNode } from 'react';

export function ScreenHeader({
  title,
  before,
  note,
  children,
}: {
  title: string;
  before?: ReactNode;
  note?: ReactNode;
  children?: ReactNode;
}): ReactNode {
  return (
    <header className="screen-header">
      {before}
      <h1 className="clip">{title}</h1>
      <span className="muted clip grow">{note}</span>
      {children}
    </header>
  );
}

export function Card({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <section className="card stack">
      <h2>{title}</h2>
      {children}
    </section>
  );
}

/** Rows with nothing to say are left out. */
export function Facts({ rows }: { rows: [name: string, value: ReactNode][] }): ReactNode {
  return (
    <dl className="facts">
      {rows.map(
        ([name, value], index) =>
          Boolean(value) && (
            <div key={index}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}
