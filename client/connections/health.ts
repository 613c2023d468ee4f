import { priorityOf, shareUsed, UNKNOWN_MEMORY, WARNING_SHARE } from '../../protocol/priority.js';
import { subsystems } from '../../protocol/subsystems/all.js';
import type { SystemState } from '../../protocol/system-state.js';
import type { MachineHealth } from '../types.js';
import type { Session } from './session.js';

const MAX_SAMPLES = 60;
/** composefs holds only the names of files, in some tens of MiB. A real root disk is larger. */
const LARGEST_IMAGE_BYTES = 256 * 1024 * 1024;

const percent = (usage: SystemState['memory']): number => 100 * shareUsed(usage);

function isImageRoot({ mount, usedBytes, totalBytes }: SystemState['disks'][number]): boolean {
  return mount === '/' && usedBytes === totalBytes && totalBytes <= LARGEST_IMAGE_BYTES;
}

const kernels = new WeakMap<Session, string>();

async function countsCacheAsUsed(session: Session): Promise<boolean> {
  if (!(subsystems.systemManager.path in session.rights)) return false;
  const kernel =
    kernels.get(session) ??
    (await session.ask('systemManager', 'systemmanager', {})).systemmanager.kernelident;
  kernels.set(session, kernel);
  return /Darwin|BSD/.test(kernel);
}

/** The machine's state, without the false alarms of a server of the first release. */
export async function readState(session: Session): Promise<SystemState> {
  const state = await session.ask('state', 'read', {});
  if (session.about) return state;
  const isMisread = shareUsed(state.memory) >= WARNING_SHARE && (await countsCacheAsUsed(session));
  const usage = {
    memory: isMisread ? UNKNOWN_MEMORY : state.memory,
    disks: state.disks.filter((disk) => !isImageRoot(disk)),
  };
  return { ...state, ...usage, priority: priorityOf(usage) };
}

export function withSample(health: MachineHealth | null, latest: SystemState): MachineHealth {
  const sample = {
    time: Date.now(),
    cpuPercent: latest.cpuPercent,
    memoryPercent: percent(latest.memory),
    diskPercent: Math.max(0, ...latest.disks.map(percent)),
  };
  return { latest, history: [...(health?.history ?? []).slice(1 - MAX_SAMPLES), sample] };
}
