import type { ClientEvents } from './types.js';

type Listener = (...args: never[]) => void;

export class Events {
  readonly #listeners = new Map<keyof ClientEvents, Set<Listener>>();

  on<Name extends keyof ClientEvents>(
    name: Name,
    listener: (...args: ClientEvents[Name]) => void,
  ): () => void {
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener as Listener));
    return () => void listeners.delete(listener as Listener);
  }

  emit<Name extends keyof ClientEvents>(name: Name, ...args: ClientEvents[Name]): void {
    for (const listener of [...(this.#listeners.get(name) ?? [])]) {
      try {
        (listener as (...args: ClientEvents[Name]) => void)(...args);
      } catch (error) {
        // Still an uncaught error, but one that leaves no run half updated.
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }
}
