import type * as Bundle from './terminal.js';

export function loadTerminals(): Promise<typeof Bundle> {
  return import('./terminal.js');
}
