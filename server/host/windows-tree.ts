/** Windows has no groups or sessions. A job is its first process and what descends from it. */
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { toPlainLine } from '../../protocol/plain-text.js';
import { systemTool, windowsKernel, type Handle, type Kernel } from '../platform/windows-system.js';

const POLL_MS = 25;
const ALL_PROCESSES = 2;
const [MAY_END, MAY_ASK, MAY_WAIT] = [0x1, 0x1000, 0x100000];
const STILL_RUNNING = 0x102;
/** Where PROCESSENTRY32W has its fields. */
const ENTRY =
  process.arch === 'ia32'
    ? { size: 556, pid: 8, parent: 24, name: 36 }
    : { size: 568, pid: 8, parent: 32, name: 44 };

interface Listed {
  pid: number;
  parent: number;
  name: string;
}

interface Member {
  name: string;
  /** While it is open, the id names no other process. Zero for one that we may not even ask. */
  handle: Handle;
  createdAt: bigint;
}

function listProcesses(kernel: Kernel): Listed[] {
  const [snapshot, entry, all] = [
    kernel.snapshot(ALL_PROCESSES, 0),
    Buffer.alloc(ENTRY.size),
    [] as Listed[],
  ];
  entry.writeUInt32LE(ENTRY.size);
  for (let has = kernel.firstProcess(snapshot, entry); has; has = kernel.nextProcess(snapshot, entry)) {
    const [name = ''] = entry.toString('utf16le', ENTRY.name).split('\0', 1);
    all.push({ pid: entry.readUInt32LE(ENTRY.pid), parent: entry.readUInt32LE(ENTRY.parent), name });
  }
  kernel.close(snapshot);
  return all;
}

function open(kernel: Kernel, { pid, name }: Omit<Listed, 'parent'>): Member {
  const handle =
    kernel.openProcess(MAY_END | MAY_ASK | MAY_WAIT, 0, pid) ||
    kernel.openProcess(MAY_ASK | MAY_WAIT, 0, pid);
  const [created, unused] = [Buffer.alloc(8), Buffer.alloc(8)];
  if (handle) kernel.processTimes(handle, created, unused, unused, unused);
  return { name, handle, createdAt: created.readBigUInt64LE() };
}

/** Gives whether it found any. */
function addChildren(kernel: Kernel, members: Map<number, Member>): boolean {
  const [all, { size }] = [listProcesses(kernel), members];
  // The loop reaches those that it adds.
  for (const [pid, member] of members) {
    member.name ||= all.find((listed) => listed.pid === pid)?.name ?? '';
    for (const listed of all.filter(({ parent, pid: child }) => parent === pid && !members.has(child))) {
      const child = open(kernel, listed);
      // An older process is the child of an earlier one with that id.
      if (child.handle && child.createdAt >= member.createdAt) members.set(listed.pid, child);
      else if (child.handle) kernel.close(child.handle);
    }
  }
  return members.size > size;
}

async function endMembers(kernel: Kernel, leader: number, patienceMs: number): Promise<string[]> {
  const first = open(kernel, { pid: leader, name: '' });
  if (!first.handle) return [`process ${leader}`];
  const members = new Map([[leader, first]]);
  const living = (): [number, Member][] =>
    [...members].filter(([, { handle }]) => kernel.wait(handle, 0) === STILL_RUNNING);
  try {
    addChildren(kernel, members);
    for (const deadline = performance.now() + patienceMs; performance.now() < deadline;) {
      // Parents first, so that none goes on to its next command.
      for (const [, { handle }] of living()) kernel.terminate(handle, 1);
      await sleep(POLL_MS);
      const areGone = living().length === 0;
      if (!addChildren(kernel, members) && areGone) return [];
    }
    return living().map(([pid, { name }]) => `${toPlainLine(name)} (process ${pid})`);
  } finally {
    for (const { handle } of members.values()) kernel.close(handle);
  }
}

function endByTool(leader: number): Promise<string[]> {
  return new Promise((resolve) =>
    execFile(systemTool('taskkill.exe'), ['/pid', `${leader}`, '/t', '/f'], { windowsHide: true }, (error) =>
      // 128: it had ended already.
      resolve(error && error.code !== 128 ? [`process ${leader}, or one that it started`] : []),
    ),
  );
}

/** A console program cannot be asked to end, so all are ended by force. Gives what outlasted that. */
export function endWindowsTree(leader: number, patienceMs: number): Promise<string[]> {
  const kernel = windowsKernel();
  return kernel ? endMembers(kernel, leader, patienceMs) : endByTool(leader);
}
