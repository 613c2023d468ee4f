import type { RunResult } from '../../client/types.js';
import { describeOutcome } from '../../protocol/outcome.js';

/** Here, unlike in a notification, there is room for "exit 0". */
export function outcomeText(result: Pick<RunResult, 'state' | 'exitCode'>): string {
  return result.state === 'succeeded' && result.exitCode === 0
    ? 'succeeded (exit 0)'
    : describeOutcome(result);
}
