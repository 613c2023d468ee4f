/** Which of the holders of a machine's key is that machine. */
import { setTimeout as sleep } from 'node:timers/promises';
import { SysadmError } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import type { Session } from '../connections/session.js';
import { CLONE_CURE, differs, hostOf, type Host } from '../machines/known-hosts.js';
import type { Machine } from '../types.js';

/** A bridge may still list the dead connection of a server that has come back. */
const RIVAL_PATIENCE_MS = 2000;

export interface Candidate {
  /** In the clear, so good only for not logging in to a stranger. */
  claimedHostname(): Promise<string>;
  open(): Promise<Session>;
}

export function anotherHost({ name, fingerprint }: Machine, known: Host, offered: Host): SysadmError {
  const [now, before] = [offered, known].map(({ hostname = name }) => toPlainLine(hostname, 64));
  const how = now === before ? 'another machine id' : `the host name ${now}, not ${before}`;
  return new SysadmError(
    'untrusted',
    `The key of ${name} is offered by a machine with ${how}, so nothing was sent. ${CLONE_CURE} If it is ${name} after all, trust it.`,
    fingerprint ?? undefined,
  );
}

/** At an address, one trait may change harmlessly: a rename, or a container that was made again. */
export function checkHostAtAddress(machine: Machine, known: Host, session: Session): void {
  const offered = hostOf(session);
  if (!differs(known, offered, 'hostname') || !differs(known, offered, 'machineId')) return;
  session.close();
  throw anotherHost(machine, known, offered);
}

/** `taken` are the host names that other entries with this key stand for. */
export async function chooseOnBridge(
  machine: Machine,
  known: Host,
  taken: string[],
  candidates: Candidate[],
): Promise<Session> {
  const isStranger = (offered: Host): boolean =>
    differs(known, offered, 'hostname') ||
    differs(known, offered, 'machineId') ||
    (known.hostname === undefined && taken.includes(offered.hostname ?? ''));
  const matches: Session[] = [];
  const failures: unknown[] = [];
  let isDecided = false;

  async function examine(candidate: Candidate): Promise<Session> {
    const claim = { hostname: await candidate.claimedHostname() };
    if (isStranger(claim)) throw anotherHost(machine, known, claim);
    const session = await candidate.open();
    if (isDecided || isStranger(hostOf(session))) {
      session.close();
      throw anotherHost(machine, known, hostOf(session));
    }
    matches.push(session);
    return session;
  }

  const isLastSpokenTo = ({ about }: Session): boolean =>
    about !== undefined && about.instance === known.instance;
  const tries = candidates.map(examine);
  await Promise.race([
    Promise.all(tries.map((attempt) => attempt.catch((error: unknown) => failures.push(error)))),
    ...tries.map((attempt) =>
      attempt.then(
        (session) => isLastSpokenTo(session) || sleep(RIVAL_PATIENCE_MS, undefined, { ref: false }),
        () => new Promise(() => {}),
      ),
    ),
  ]);
  isDecided = true;

  // One server may be on a bridge twice. A released one cannot show that, and counts as two.
  const isOneServer = new Set(matches.map((session) => session.about?.instance ?? session)).size === 1;
  const namesakes = matches.filter(({ hostname }) => hostname === machine.name);
  const chosen =
    matches.find(isLastSpokenTo) ?? (isOneServer ? matches[0] : namesakes.length === 1 && namesakes[0]);
  for (const session of matches) if (session !== chosen) session.close();
  if (chosen) return chosen;
  // A stranger is the cause only if nothing went wrong with a candidate that may be the machine.
  const isStrangers = (error: unknown): boolean => error instanceof SysadmError && error.code === 'untrusted';
  if (matches.length === 0) throw failures.find((error) => !isStrangers(error)) ?? failures[0];
  throw new SysadmError(
    'unreachable',
    `${matches.length} machines on the bridge have the key of ${machine.name} and cannot be told apart, so nothing was sent. ${CLONE_CURE}`,
  );
}
