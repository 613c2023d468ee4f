/** Finds the first thing that is wrong with a machine, by connecting as the client always does. */
import { untrustedKey } from '../../link/dial.js';
import { thisBuild } from '../../protocol/build.js';
import { errorMessage, LegError, SysadmError } from '../../protocol/errors.js';
import { formatDuration } from '../../protocol/format.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { bridgeOf } from '../../protocol/route.js';
import { subsystems } from '../../protocol/subsystems/all.js';
import type { BridgeConnections } from '../bridges/bridge-connections.js';
import type { Connections } from '../connections/connections.js';
import type { Session } from '../connections/session.js';
import type { Routes } from '../routes/routes.js';
import type { Machine } from '../types.js';
import { checks, type Check, type Examination, type Finding } from '../../protocol/examination.js';
import { cureFor, passedFinding } from './wording.js';

const MAX_CLOCK_GAP_MS = 60_000;

interface Parts {
  routes: Routes;
  connections: Connections;
  bridgeConnections: BridgeConnections;
}

/** With `unknown`, the checks that the try did not get to, though they come earlier. */
type Stop = { check: Check; error: unknown; unknown?: Check[] };

function stopAt(error: unknown, otherwise: Check): Stop {
  if (error instanceof LegError) return { check: error.leg, error, unknown: error.unknown };
  const code = error instanceof SysadmError ? error.code : undefined;
  return { check: code === 'untrusted' ? 'key' : code === 'unreachable' ? 'server' : otherwise, error };
}

/** Up to the key, which takes none of ours, and so works while those are locked. */
async function approach({ routes, bridgeConnections }: Parts, machine: Machine): Promise<Stop | undefined> {
  const [bridgeId, pinned] = [bridgeOf(machine), machine.fingerprint];
  if (bridgeId) {
    try {
      await bridgeConnections.to(bridgeId).sessionOrFailure();
    } catch (error) {
      if (error instanceof LegError) return { check: error.leg === 'name' ? 'name' : 'route', error };
      return { check: 'route', error, unknown: ['name'] };
    }
  }
  try {
    const offered = await routes.offeredKey(machine);
    if (offered && offered !== pinned)
      return {
        check: 'key',
        error: untrustedKey(machine.name, pinned, offered),
        unknown: bridgeId ? ['server'] : [],
      };
  } catch (error) {
    return stopAt(error, 'name');
  }
}

async function logIn(parts: Parts, machine: Machine): Promise<Session | Stop> {
  const connection = parts.connections.to(machine.id);
  // It may rest on an answer that a person gave to SSH. One that has died unnoticed fails here.
  const { current } = connection;
  if (
    current &&
    (await current.queryRights().then(
      () => true,
      () => false,
    ))
  )
    return current;
  parts.routes.tryAgain(machine);
  const stop = await approach(parts, machine);
  if (stop) return stop;
  return connection
    .sessionBy((signal) => parts.routes.open(machine, { signal }))
    .catch((error: unknown) => stopAt(error, 'login'));
}

async function readClock(session: Session): Promise<Finding> {
  if (!(subsystems.state.path in session.rights))
    return { check: 'clock', state: 'skipped', text: 'This server does not tell its time.' };
  const before = Date.now();
  const { time } = await session.ask('state', 'read', {});
  const gap = time < before ? time - before : Math.max(0, time - Date.now());
  if (Math.abs(gap) <= MAX_CLOCK_GAP_MS)
    return { check: 'clock', state: 'good', text: "It is within a minute of this computer's." };
  const text = `It is ${formatDuration(Math.abs(gap))} ${gap < 0 ? 'behind' : 'ahead of'} this computer's.`;
  return { check: 'clock', state: 'bad', text };
}

function readVersion({ isOriginal, isOutdated, about }: Session): Finding {
  if (isOriginal)
    return {
      check: 'version',
      state: 'bad',
      text: 'It is the original server, which loses results when a link drops.',
    };
  if (isOutdated)
    return {
      check: 'version',
      state: 'bad',
      text: `The server is older than this SysAdm, ${thisBuild.version}.`,
    };
  return {
    check: 'version',
    state: 'good',
    text: `${toPlainLine(about?.version ?? '', 40)}, no older than this SysAdm.`,
  };
}

export async function examine(parts: Parts, machine: Machine): Promise<Examination> {
  const reached = await logIn(parts, machine);
  const passedBefore = (end: Check, unknown: Check[] = []): Finding[] =>
    checks
      .slice(0, checks.indexOf(end))
      .map((check) =>
        unknown.includes(check)
          ? { check, state: 'skipped', text: 'Not known.' }
          : passedFinding(check, machine),
      );
  if ('check' in reached) {
    const { check, error, unknown } = reached;
    const finding: Finding = { check, state: 'bad', text: toPlainLine(errorMessage(error), 900) };
    return { findings: [...passedBefore(check, unknown), finding], cure: cureFor(check, machine, error) };
  }
  const clock = await readClock(reached).catch((error: unknown): Finding => ({
    check: 'clock',
    state: 'skipped',
    text: toPlainLine(errorMessage(error), 400),
  }));
  const findings = [...passedBefore('clock'), clock, readVersion(reached)];
  const bad = findings.find(({ state }) => state === 'bad');
  return { findings, cure: bad ? cureFor(bad.check, machine) : null };
}
