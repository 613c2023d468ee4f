/** Whether the programs behind a socket can already do all that a job of their account could. In doubt, they cannot. */
import { readdir, readFile, readlink, realpath, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { readSystemFile } from './system-tool.js';
import type { Account } from './types.js';

/** Some systems list these in /etc/shells all the same. */
const RESTRICTED_SHELL = /^(nologin|false|true|r(ba|k|z)?sh|rssh|rush|git-shell|scponly|lshell|jk_\w+)$/;
const FORWARDER = /^(sshd?|sshd-session|dropbear|dbclient|slirp4netns|qemu-.*)$/;
const PLACE_LINKS = ['root', 'ns/mnt', 'ns/pid', 'ns/user'];

/** What holds a process in. */
interface Bounds {
  /** Its namespaces and root folder. */
  place: string;
  /** Of AppArmor or SELinux. Empty for none. */
  label: string;
  noNewPrivileges: number;
  filters: number;
  capabilities: bigint;
}

async function hasLoginShell({ shell: given }: Account): Promise<boolean> {
  const shell = given || '/bin/sh';
  const real = await realpath(shell).catch(() => '');
  if (!real || [shell, real].some((path) => RESTRICTED_SHELL.test(basename(path)))) return false;
  const listed = readSystemFile('/etc/shells').match(/^\/\S+/gm) ?? [shell];
  return listed.includes(shell) || listed.includes(real);
}

async function holds(pid: string, uid: number, socket: string): Promise<boolean> {
  if ((await stat(`/proc/${pid}`)).uid !== uid) return false;
  const descriptors = await readdir(`/proc/${pid}/fd`);
  // The newest first, and one at a time, since the server's other work needs the same threads.
  for (const name of descriptors.sort((left, right) => Number(right) - Number(left)))
    if ((await readlink(`/proc/${pid}/fd/${name}`).catch(() => '')) === socket) return true;
  return false;
}

async function holdersOf(uid: number, inode: string): Promise<string[]> {
  const holders: string[] = [];
  for (const pid of await readdir('/proc'))
    if (/^\d+$/.test(pid) && (await holds(pid, uid, `socket:[${inode}]`).catch(() => false)))
      holders.push(pid);
  return holders;
}

async function boundsOf(pid: string): Promise<Bounds> {
  const [status, root, label, ...links] = await Promise.all([
    readFile(`/proc/${pid}/status`, 'latin1'),
    stat(`/proc/${pid}/root`, { bigint: true }),
    readFile(`/proc/${pid}/attr/current`, 'latin1').catch(() => ''),
    ...PLACE_LINKS.map((link) => readlink(`/proc/${pid}/${link}`)),
  ]);
  const field = (name: string): string | undefined =>
    new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(status)?.[1];
  return {
    place: [root.dev, root.ino, ...links].join(),
    label: /^unconfined\b|:unconfined_t:|\(unconfined\)/.test(label) ? '' : label,
    noNewPrivileges: Number(field('NoNewPrivs') ?? 0),
    filters: Number(field('Seccomp_filters') ?? field('Seccomp') ?? 0),
    capabilities: BigInt(`0x${field('CapBnd') ?? 0}`),
  };
}

/** A job inherits the server's bounds. The first process's place is the machine's own, and so no narrower. */
async function isSandboxed(pid: string): Promise<boolean> {
  const [its, ours, first] = await Promise.all([
    boundsOf(pid),
    boundsOf('self'),
    boundsOf('1').catch(() => undefined),
  ]);
  return (
    ![ours.place, first?.place].includes(its.place) ||
    !['', ours.label].includes(its.label) ||
    its.noNewPrivileges > ours.noNewPrivileges ||
    its.filters > ours.filters ||
    (ours.capabilities & ~its.capabilities) !== 0n
  );
}

/** A service that has taken on an account without starting a program, as `sshd` does, has its files under root. */
async function actsForOthers(pid: string, uid: number): Promise<boolean> {
  const [descriptors, name] = await Promise.all([
    stat(`/proc/${pid}/fd`),
    readFile(`/proc/${pid}/comm`, 'utf8'),
  ]);
  return descriptors.uid !== uid || FORWARDER.test(name.trim());
}

export async function restraintOn(account: Account, inode: string): Promise<string | undefined> {
  if (!(await hasLoginShell(account))) return 'the account has no ordinary login shell';
  // Such a server cannot look into another account's programs, and runs no job for them either.
  if (![0, account.uid].includes(process.geteuid?.() ?? 0)) return;
  const unseen =
    'the program that holds the connection cannot be seen, as when it forwards it or root lacks CAP_SYS_PTRACE';
  try {
    const holders = await holdersOf(account.uid, inode);
    for (const pid of holders) {
      if (await isSandboxed(pid)) return 'the connection comes from a sandbox';
      if (await actsForOthers(pid, account.uid))
        return 'the connection is forwarded, or comes from a service';
    }
    return holders.length > 0 ? undefined : unseen;
  } catch {
    return unseen;
  }
}
