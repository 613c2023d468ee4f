import { useEffect, useState } from 'react';
import type { CallName, Calls } from '../../preload/contract.js';
import { errorMessage } from '../../protocol/errors.js';
import { call } from './call.js';

export interface Query<Value> {
  /** Undefined until the first answer for these arguments. */
  value: Value | undefined;
  error: string | undefined;
  reload(): void;
}

/** Calls main now, and again when the arguments or `revision` change or `pollMs` after the last answer. */
export function useQuery<Name extends CallName>(
  name: Name,
  args: Parameters<Calls[Name]>,
  { revision, pollMs }: { revision?: unknown; pollMs?: number } = {},
): Query<ReturnType<Calls[Name]>> {
  const key = JSON.stringify(args);
  const [answer, setAnswer] = useState<{ key: string; value?: ReturnType<Calls[Name]>; error?: string }>();
  const [reloads, setReloads] = useState(0);

  useEffect(() => {
    let isCurrent = true;
    let timer: number | undefined;
    const ask = async (): Promise<void> => {
      const outcome = await call(name, ...(JSON.parse(key) as Parameters<Calls[Name]>)).then(
        (value) => ({ key, value }),
        (error: unknown) => ({ key, error: errorMessage(error) }),
      );
      if (!isCurrent) return;
      setAnswer(outcome);
      if (pollMs) timer = window.setTimeout(() => void ask(), pollMs);
    };
    void ask();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [name, key, revision, pollMs, reloads]);

  const current = answer?.key === key ? answer : undefined;
  return { value: current?.value, error: current?.error, reload: () => setReloads((count) => count + 1) };
}
