import { CircleAlert, Info, LoaderCircle, TriangleAlert, type LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Query } from '../state/use-query.js';
import { Button } from './button.js';

interface EmptyStateProps {
  icon?: LucideIcon;
  title: string;
  /** What to do next. */
  children?: ReactNode;
  actions?: ReactNode;
}

export function EmptyState({ icon: Icon, title, children, actions }: EmptyStateProps): ReactNode {
  return (
    <div className="empty">
      {Icon && <Icon aria-hidden />}
      <h2>{title}</h2>
      {children && <p>{children}</p>}
      {actions && <div className="row wrap">{actions}</div>}
    </div>
  );
}

const bannerIcons = { info: Info, warn: TriangleAlert, bad: CircleAlert };

export function Banner({
  tone = 'warn',
  children,
  actions,
}: {
  tone?: keyof typeof bannerIcons;
  children: ReactNode;
  actions?: ReactNode;
}): ReactNode {
  const Icon = bannerIcons[tone];
  return (
    <div className={`banner ${tone}`} role={tone === 'info' ? 'status' : 'alert'}>
      <Icon aria-hidden />
      <span className="grow">{children}</span>
      {actions}
    </div>
  );
}

export function Spinner(): ReactNode {
  return <LoaderCircle className="spin" aria-hidden />;
}

/** Draws a query's value, or else its waiting or its failure. */
export function Loaded<Value>({
  query,
  children,
}: {
  query: Query<Value>;
  children(value: Value): ReactNode;
}): ReactNode {
  if (query.value !== undefined) return children(query.value);
  if (query.error === undefined)
    return (
      <p className="loading">
        <Spinner /> Loading…
      </p>
    );
  return (
    <Banner tone="bad" actions={<Button onClick={query.reload}>Try again</Button>}>
      {query.error}
    </Banner>
  );
}
