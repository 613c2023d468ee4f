/** Tells of a machine that stays down and of a disk that fills, each once, however much they waver. */
import type { Client } from '../../client/api.js';
import type { Machine } from '../../client/types.js';
import { plural } from '../../protocol/format.js';
import { isTrusted } from '../../protocol/route.js';
import { machineLabel } from '../../protocol/run-wording.js';
import type { PreferenceSource } from '../preferences.js';
import type { Message, Notify } from './message.js';

const CHECK_MS = 15_000;
/** Two minutes: longer than a reboot. Counted in checks, which do not happen while this computer sleeps. */
const DOWN_CHECKS = 8;
/** Ten minutes online before another outage is news. */
const RECOVERED_CHECKS = 40;
const DISK_FULL_PERCENT = 90;
const DISK_RECOVERED_PERCENT = 85;

interface Watch {
  downChecks: number;
  upChecks: number;
  isDownTold: boolean;
  fullMounts: Set<string>;
}

interface Alert {
  machine: Machine;
  headline: string;
  detail: string;
}

/** When this computer loses its network every machine goes at once, and that is one piece of news. */
function toMessage(alerts: Alert[], headlineForMany: string): Message | undefined {
  const [first] = alerts;
  if (!first) return undefined;
  if (alerts.length === 1) {
    const { machine, headline, detail } = first;
    const route = { screen: 'machines', machineId: machine.id } as const;
    return { title: `${machineLabel(machine.name)}${headline}`, lines: [detail], route };
  }
  const names = new Set(alerts.map(({ machine }) => machineLabel(machine.name)));
  return { title: headlineForMany, lines: [[...names].join(', ')], route: { screen: 'machines' } };
}

export function watchMachines(
  { machines }: Pick<Client, 'machines'>,
  preferences: PreferenceSource,
  notify: Notify,
): { forgiveOutage(): void } {
  let watches = new Map<string, Watch>();

  function checkConnection(machine: Machine, watch: Watch): Alert[] {
    const { state, reason } = machines.status(machine.id);
    // Locked keys are this computer's trouble, and a machine that was never trusted was never up.
    if (state === 'locked' || !isTrusted(machine)) return [];
    [watch.upChecks, watch.downChecks] =
      state === 'online' ? [watch.upChecks + 1, 0] : [0, watch.downChecks + 1];
    if (watch.upChecks >= RECOVERED_CHECKS) watch.isDownTold = false;
    if (watch.isDownTold || watch.downChecks <= DOWN_CHECKS) return [];
    watch.isDownTold = true;
    const headline = state.startsWith('needs-') ? ' needs your attention' : ' is down';
    return [{ machine, headline, detail: reason ?? '' }];
  }

  function checkDisks(machine: Machine, { fullMounts }: Watch): Alert[] {
    const disks = machines.health(machine.id)?.latest.disks;
    if (!disks) return [];
    const fill = new Map(
      disks.map((disk) => [disk.mount, (100 * disk.usedBytes) / (disk.totalBytes || Infinity)]),
    );
    for (const mount of fullMounts)
      if ((fill.get(mount) ?? 0) < DISK_RECOVERED_PERCENT) fullMounts.delete(mount);
    return [...fill].flatMap(([mount, percent]) => {
      if (percent < DISK_FULL_PERCENT || fullMounts.has(mount)) return [];
      fullMounts.add(mount);
      return [
        { machine, headline: ': a disk is nearly full', detail: `${mount} is ${Math.round(percent)}% full.` },
      ];
    });
  }

  function check(): void {
    const { notify: policy, notifyMachineDown, notifyDiskFull } = preferences.current;
    const [down, full, previous]: [Alert[], Alert[], typeof watches] = [[], [], watches];
    watches = new Map();
    for (const machine of machines.list()) {
      if ((machine.notify ?? policy) === 'never') continue;
      const watch = previous.get(machine.id) ?? {
        downChecks: 0,
        upChecks: 0,
        isDownTold: false,
        fullMounts: new Set(),
      };
      watches.set(machine.id, watch);
      if (notifyMachineDown) down.push(...checkConnection(machine, watch));
      if (notifyDiskFull) full.push(...checkDisks(machine, watch));
    }
    const messages = [
      toMessage(down, `${plural(down.length, 'machine')} cannot be reached`),
      toMessage(full, `${plural(full.length, 'disk')} are nearly full`),
    ];
    for (const message of messages) if (message) notify(message);
  }

  setInterval(check, CHECK_MS).unref();
  // After sleep the network needs a moment, which is no fault of the machines.
  return { forgiveOutage: () => watches.forEach((watch) => (watch.downChecks = 0)) };
}
