import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { projectRoot } from '../../build/bundles.js';
import { cacheFolder } from '../../build/setup/cache.js';
import { nodeBuilds } from '../../client/enroll/runtime/pins.js';
import { Supplies } from '../../client/enroll/runtime/supplies.js';
import { machineId, serverArguments, siteFor, type InstallRecord, type Site } from '../../installer/site.js';
import { RELAY_FILE } from '../../protocol/relay.js';
import { SERVER_FILE } from '../../protocol/installer.js';

/** The files that enrolling puts into an account's home: its Node, the server, koffi and the relay. */
export interface Installation {
  home: string;
  node: string;
  /** The command for a server with this data folder, on a free loopback port. */
  command(dataDir: string): string[];
  /** Makes the relay lead to this port. */
  relayTo(port: number): void;
}

function put(path: string, content: Buffer | string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode: 0o755 });
}

export async function install(home: string): Promise<Installation> {
  const platform = `${process.platform}-${process.arch}`;
  const build = nodeBuilds[platform];
  if (!build) throw new Error(`Enrolling brings no Node for ${platform}.`);
  const supplies = new Supplies(cacheFolder, undefined);
  const site: Site = siteFor(false, home);
  const node = join(site.runtimeDir, 'node');
  put(node, gunzipSync((await supplies.pinnedRuntime(build, () => {})).packed));
  for (const [path, base64] of Object.entries(await supplies.koffiFiles(platform)))
    put(join(site.modulesDir, path), Buffer.from(base64, 'base64'));
  for (const file of [SERVER_FILE, RELAY_FILE])
    cpSync(join(projectRoot, 'dist', file), join(site.programDir, file));
  put(site.relayScript, `exec '${node}' '${site.relay}' account\n`);
  const record: InstallRecord = {
    version: 2,
    machineId: machineId(),
    runner: 'background',
    nodePath: node,
    port: 0,
    isPrivate: true,
    keepsJobs: true,
  };
  return {
    home,
    node,
    command: (dataDir) => [node, ...serverArguments({ ...site, dataDir }, record)],
    relayTo: (port) => put(site.recordFile, JSON.stringify({ ...record, port })),
  };
}
