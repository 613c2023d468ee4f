import type { Database } from '../store/database.js';
import type { Machine } from '../types.js';

/** How a machine was last enrolled. */
export interface Enrolled {
  system: boolean;
  sshConfig?: string;
  /** Whether its address was given by hand, and so may have another port than the server listens on. */
  hasOwnAddress: boolean;
  hasDeclinedLinger?: boolean;
  /** The first release installed none. */
  hasRelay?: boolean;
  /** Missing until it has been offered. */
  hasOwnKey?: boolean;
}

export function enrollmentOf(database: Database, { id }: Machine): Enrolled | undefined {
  return database.setting<Enrolled>(`machine/${id}/enrollment`);
}

export function saveEnrollment(database: Database, { id }: Machine, enrolled: Enrolled | undefined): void {
  database.setSetting(`machine/${id}/enrollment`, enrolled);
}
