import { useEffect, useState, type ReactNode } from 'react';
import { formatDuration } from '../../protocol/format.js';

export function Moment({ time, hasSeconds = false }: { time: number; hasSeconds?: boolean }): ReactNode {
  const [date, now] = [new Date(time), new Date()];
  const isToday = date.toDateString() === now.toDateString();
  const text = date.toLocaleString(undefined, {
    year: date.getFullYear() === now.getFullYear() ? undefined : 'numeric',
    ...(!isToday && { month: 'short', day: 'numeric' }),
    hour: 'numeric',
    minute: '2-digit',
    second: hasSeconds ? '2-digit' : undefined,
  });
  return <span className="nowrap">{text}</span>;
}

export function Elapsed({ since }: { since: number }): ReactNode {
  const [elapsedMs, setElapsedMs] = useState(() => Date.now() - since);
  useEffect(() => {
    // The wall clock is read once, so that a jump of it does not show.
    const origin = performance.now() - (Date.now() - since);
    const tick = (): void => setElapsedMs(performance.now() - origin);
    const timer = setInterval(tick, 1000);
    tick();
    return () => clearInterval(timer);
  }, [since]);
  const seconds = Math.max(0, Math.floor(elapsedMs / 1000));
  return <span className="nowrap">{seconds < 10 ? `${seconds} s` : formatDuration(seconds * 1000)}</span>;
}
