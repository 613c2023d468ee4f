import { X } from 'lucide-react';
import type { ReactNode } from 'react';
import { errorMessage } from '../../protocol/errors.js';
import { createStore, useStore } from '../state/store.js';

const NEWS_MS = 4000;

const current = createStore<{ text: string; isError: boolean } | null>(null);

export function toast(text: string): void {
  const shown = { text, isError: false };
  current.set(shown);
  setTimeout(() => current.get() === shown && current.set(null), NEWS_MS);
}

/** For work that has no form of its own to show a failure in. The failure stays until it is dismissed. */
export function attempt(work: Promise<unknown>): void {
  work.catch((error: unknown) => current.set({ text: errorMessage(error), isError: true }));
}

export function Toast(): ReactNode {
  const shown = useStore(current);
  return (
    <div role="status">
      {shown && (
        <div className="toast" data-error={shown.isError}>
          <span>{shown.text}</span>
          <button
            type="button"
            className="button quiet square"
            aria-label="Dismiss"
            onClick={() => current.set(null)}
          >
            <X aria-hidden />
          </button>
        </div>
      )}
    </div>
  );
}
