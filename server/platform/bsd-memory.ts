/** Memory on macOS and FreeBSD. Both fill it with cache, so what Node calls free is always near zero. */
import { askTool } from './system-tool.js';
import type { MemoryFigures } from './types.js';

/** The lines of the form `NAME: NUMBER`. A name that is not among them gives NaN. */
function figuresIn(printed: string): (name: string) => number {
  const lines = [...printed.matchAll(/^(.+?): +(\d+)\.?$/gm)];
  return (wanted) => Number(lines.find(([, name]) => name === wanted)?.[2]);
}

function ifComplete(figures: Required<MemoryFigures>): MemoryFigures | undefined {
  if (Object.values(figures).some(Number.isNaN)) return undefined;
  return { ...figures, available: Math.max(0, Math.min(figures.total, figures.available)) };
}

/** In use is what programs hold and cannot give up, what is wired, and what is compressed. */
export function readVmStat(printed: string, total: number): MemoryFigures | undefined {
  const [figure, pageSize] = [figuresIn(printed), Number(/page size of (\d+) bytes/.exec(printed)?.[1])];
  const bytes = (name: string): number => figure(name) * pageSize;
  const [wired, purgeable] = [bytes('Pages wired down'), bytes('Pages purgeable')];
  return ifComplete({
    total,
    available: total - (bytes('Anonymous pages') - purgeable) - wired - bytes('Pages occupied by compressor'),
    active: bytes('Pages active'),
    inactive: bytes('Pages inactive'),
    cache: bytes('File-backed pages') + purgeable,
    free: bytes('Pages free'),
    wired,
  });
}

const [VM, ARC] = ['vm.stats.vm', 'kstat.zfs.misc.arcstats'];

/** ZFS's cache, the ARC, counts as wired, but shrinks to its minimum when memory is wanted. */
export function readSysctl(printed: string, total: number): MemoryFigures | undefined {
  const figure = figuresIn(printed);
  const bytes = (kind: string): number => figure(`${VM}.v_${kind}_count`) * figure(`${VM}.v_page_size`);
  const [arc, leastArc] = [figure(`${ARC}.size`) || 0, figure(`${ARC}.c_min`) || 0];
  const [free, inactive] = [bytes('free'), bytes('inactive')];
  return ifComplete({
    total,
    available: free + inactive + Math.max(0, arc - leastArc),
    active: bytes('active'),
    inactive,
    cache: arc,
    free,
    wired: bytes('wire'),
  });
}

const sources: Partial<Record<NodeJS.Platform, { tool: string; args: string[]; read: typeof readVmStat }>> = {
  darwin: { tool: 'vm_stat', args: [], read: readVmStat },
  // -i passes over unknown names, as the ARC's are without ZFS.
  freebsd: { tool: 'sysctl', args: ['-i', VM, `${ARC}.size`, `${ARC}.c_min`], read: readSysctl },
};

/** Undefined on another system, or if its tool gives no answer. */
export async function askMemory(system: NodeJS.Platform, total: number): Promise<MemoryFigures | undefined> {
  const source = sources[system];
  if (!source) return undefined;
  const printed = await askTool(source.tool, source.args, { despiteFailure: true }).catch(() => undefined);
  return source.read(printed ?? '', total);
}
