/** Ending all that a job has started. A job is a session; `timeout` and shells make groups within it. */
import { setTimeout as sleep } from 'node:timers/promises';
import { toPlainLine } from '../../protocol/plain-text.js';
import { platform } from '../platform/platform.js';
import { isOutOfReach, send } from '../platform/posix.js';
import { askTool } from '../platform/system-tool.js';
import type { EndSignal, ProcessFacts } from '../platform/types.js';
import { endWindowsTree } from './windows-tree.js';

const POLL_MS = 25;
const MAX_NAMED = 5;
/** A process stuck in the kernel outlasts even SIGKILL. The job ends without it. */
export const GIVE_UP_AFTER_KILL_MS = 2000;

/** Runs `kill` as root with these arguments. */
export type KillAsRoot = (args: string[]) => Promise<unknown>;

const killByFreeSudo: KillAsRoot = (args) => askTool('sudo', ['-n', 'kill', ...args]);

class Tree {
  readonly #leader: number;
  readonly #sessions: Set<number>;
  /** Whether the job itself has used sudo. Otherwise asking sudo would only raise an alarm. */
  hasUsedSudo = false;

  constructor(leader: number) {
    this.#leader = leader;
    this.#sessions = new Set([leader]);
  }

  /** Zombies too. Undefined where the system gives no list. */
  #members(): ProcessFacts[] | undefined {
    const all = platform.processes();
    const inTree = (): ProcessFacts[] | undefined =>
      all?.filter(({ session }) => this.#sessions.has(session));
    const sudos = new Set(inTree()?.flatMap(({ pid, name }) => (name === 'sudo' ? [pid] : [])));
    this.hasUsedSudo ||= sudos.size > 0;
    // With `use_pty`, sudo gives its command a session of its own.
    for (const { parent, session } of all ?? []) if (sudos.has(parent)) this.#sessions.add(session);
    return inTree();
  }

  #living(): ProcessFacts[] {
    return this.#members()?.filter(({ isZombie }) => !isZombie) ?? [];
  }

  /** In words, and empty if nothing is left. */
  survivors(): string[] {
    const members = this.#members();
    if (!members) return send(-this.#leader, 0) ? [`process group ${this.#leader}`] : [];
    // With `hidepid`, other accounts' processes are not listed.
    if (members.length === 0 && isOutOfReach(-this.#leader))
      return [`process group ${this.#leader}, which belongs to another account`];
    return members.flatMap(({ pid, name, isZombie }) =>
      isZombie
        ? []
        : [`${toPlainLine(name)} (process ${pid}${isOutOfReach(pid) ? ', of another account' : ''})`],
    );
  }

  signal(signal: EndSignal): void {
    const groups = new Set(this.#living().map(({ group }) => group));
    send(-this.#leader, signal);
    for (const group of groups) if (group !== this.#leader) send(-group, signal);
  }

  async signalAsRoot(signal: EndSignal, kill: KillAsRoot): Promise<void> {
    const pids = this.#living().flatMap(({ pid }) => (isOutOfReach(pid) ? [String(pid)] : []));
    if (pids.length > 0 && this.hasUsedSudo) await kill(['-s', signal.slice(3), ...pids]).catch(() => {});
  }

  async endsWithin(patienceMs: number): Promise<boolean> {
    for (const deadline = performance.now() + patienceMs; performance.now() < deadline;) {
      await sleep(POLL_MS);
      if (this.survivors().length === 0) return true;
    }
    return false;
  }
}

/** TERM to all, and KILL to whatever is left after five seconds. Gives what outlasted that. */
export async function endTree(leader: number, killAsRoot: KillAsRoot = killByFreeSudo): Promise<string[]> {
  if (process.platform === 'win32') return endWindowsTree(leader, GIVE_UP_AFTER_KILL_MS);
  const tree = new Tree(leader);
  tree.signal('SIGTERM');
  // Time for sudo to pass it on, which it does only to its own child.
  if (await tree.endsWithin(1000)) return [];
  await tree.signalAsRoot('SIGTERM', killAsRoot);
  if (await tree.endsWithin(4000)) return [];
  await tree.signalAsRoot('SIGKILL', killAsRoot);
  tree.signal('SIGKILL');
  return (await tree.endsWithin(GIVE_UP_AFTER_KILL_MS)) ? [] : tree.survivors();
}

export function describeSurvivors(survivors: string[]): string {
  if (survivors.length === 0) return '';
  const more = survivors.length > MAX_NAMED ? `, and ${survivors.length - MAX_NAMED} more` : '';
  return ` Still running, since it could not be ended: ${survivors.slice(0, MAX_NAMED).join(', ')}${more}.`;
}
