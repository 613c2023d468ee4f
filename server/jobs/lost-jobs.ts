/** What is said of a job whose end nobody saw. */
import { platform } from '../platform/platform.js';
import type { Departure } from './host-link.js';
import type { JobRecord } from './job-record.js';

export const bootId = platform.bootId() || undefined;

const UNFINISHED = 'may have done all, some or none of its work';

export function hasMachineRestarted(record: JobRecord): boolean {
  return Boolean(bootId && record.bootId && record.bootId !== bootId);
}

export const ENDED_BY_RESTART = 'The machine restarted, and it was ended as the machine went down.';

/** With no departure, it ran in a server from before there were hosts. */
export function whyLost(record: JobRecord, departure: Departure | undefined, isAdopted: boolean): string {
  if (hasMachineRestarted(record))
    return `The machine restarted, so it is not running. When it ended is not known, and it ${UNFINISHED}.`;
  if (departure?.kind === 'newer')
    return `It was started by a newer server, whose job host this one cannot understand. The command ${UNFINISHED}, and may still be running.`;
  const [who, lastWords] = departure?.kind === 'died' ? ['job host', departure.lastWords] : ['server', ''];
  const doubt = isAdopted && !bootId ? ', or the machine restarted' : '';
  return `The ${who} stopped without warning${doubt}. The command ${UNFINISHED}, and may still be running. ${lastWords}`.trim();
}
