import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './scratch.js';

/** A copy of a daemon's data folder, as cloning its machine makes. */
export function cloneDataOf({ dataDir }) {
  const copy = join(scratchFolder(), 'data');
  cpSync(dataDir, copy, { recursive: true, filter: (path) => !/\/(lock\.\d+|pipes)$/.test(path) });
  return copy;
}

/** A prefix for a daemon that sees this host name, machine id and boot id. It needs root. */
export function asHost(hostname, { machineId = hostname, bootId = 'first boot' } = {}) {
  const folder = scratchFolder();
  const [machineFile, bootFile] = ['machine-id', 'boot-id'].map((name) => join(folder, name));
  writeFileSync(machineFile, machineId);
  writeFileSync(bootFile, bootId);
  const script = [
    `hostname ${hostname}`,
    `mount --bind ${machineFile} /etc/machine-id`,
    `mount --bind ${bootFile} /proc/sys/kernel/random/boot_id`,
    'exec "$@"',
  ];
  return {
    prefix: ['unshare', '--uts', '--mount', 'sh', '-ec', script.join('\n'), 'sh'],
    reboot: () => writeFileSync(bootFile, 'second boot'),
  };
}
