import { hostname } from 'node:os';
import type { Database } from './store/database.js';

/**
 * Where several computers share one profile, each has its own "This computer". This is added to the names of what
 * belongs to one of them. It is empty for the first, and on a local disk.
 */
export function computerMark(database: Database): string {
  const computer = hostname();
  const isFirst = !database.isOnNetwork || database.ensureSetting('first-computer', computer) === computer;
  return isFirst ? '' : `@${encodeURIComponent(computer)}`;
}
