/** Real servers and bridges, and a profile that knows them. Free of Vitest, for the benchmark. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { projectRoot } from '../../../build/bundles.js';
import type { DesktopSession } from './session.js';

export interface Listener {
  pid: number;
  address: string;
  fingerprint: string;
  /** Runs one of its subcommands. */
  admin(...args: string[]): Promise<string>;
  /** Resolves once it has gone. */
  kill(): Promise<void>;
}

export interface MachinePlan {
  name: string;
  tags?: string[];
  /** For its jobs, which also find its name in `NAME`. */
  env?: Record<string, string>;
}

const script = (name: string): string => join(projectRoot, 'dist', `${name}.cjs`);

/** The command line, on the app's profile and keychain. */
export async function sysadm(session: DesktopSession, ...args: string[]): Promise<string> {
  const env = { ...session.env, SYSADM_HOME: join(session.home, 'profile') };
  return (await promisify(execFile)(...session.command(process.execPath, script('sysadm'), ...args), { env }))
    .stdout;
}

/** The file that holds the profile's public key, which is made if there is none. */
export async function publicKeyFile(session: DesktopSession): Promise<string> {
  const path = join(session.home, 'public.pem');
  writeFileSync(path, await sysadm(session, 'key', 'export', '--public'));
  return path;
}

/** It ends with the session. The same `name` keeps its data, and so its key. */
export async function startListener(
  session: DesktopSession,
  program: 'sysadm-server' | 'sysadm-bridge',
  { name, env }: MachinePlan,
  port: string = '0',
): Promise<Listener> {
  const folder = join(session.home, 'machines', name);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  session.account.give(dirname(folder));
  const ports = ['--port', port, ...(program === 'sysadm-server' ? ['--rest-port', '0'] : [])];
  const child = spawn(
    ...session.command(
      process.execPath,
      script(program),
      '--data-dir',
      folder,
      '--host',
      '127.0.0.1',
      ...ports,
    ),
    {
      env: { ...session.env, NAME: name, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'ignore'],
    },
  );
  const exited = once(child, 'exit');
  const address = (await session.adopt(child)).replace('listening wss://', '');
  const admin = (...args: string[]): Promise<string> =>
    session.run(process.execPath, script(program), ...args, '--data-dir', folder);
  return {
    pid: child.pid ?? NaN,
    address,
    admin,
    fingerprint: (await admin('fingerprint')).trim(),
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}

/** Starts a server for each, gives it the profile's key, and adds it to the profile. */
export async function addMachines(session: DesktopSession, plans: MachinePlan[]): Promise<Listener[]> {
  const keyFile = await publicKeyFile(session);
  const servers: Listener[] = [];
  const waiting = plans.entries();
  async function work(): Promise<void> {
    for (const [index, plan] of waiting) {
      const server = (servers[index] = await startListener(session, 'sysadm-server', plan));
      await server.admin('import-key', session.account.name, keyFile);
    }
  }
  await Promise.all([work(), work()]);
  await importMachines(
    session,
    plans.map(({ name, tags }, index) => ({ name, tags, ...(servers[index] as Listener) })),
  );
  return servers;
}

export async function importMachines(
  session: DesktopSession,
  given: { name: string; tags?: string[]; address: string; fingerprint: string }[],
): Promise<void> {
  const machines = given.map(({ name, tags, address, fingerprint }) => ({
    name,
    tags,
    address,
    fingerprint,
  }));
  const list = join(session.home, 'machines.json');
  writeFileSync(list, JSON.stringify({ format: 'sysadm-machines', version: 1, machines }));
  await sysadm(session, 'machine', 'import', list);
}
