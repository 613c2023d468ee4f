/** The way to a machine's server. Only `client/routes/` tells the kinds apart; all else asks what a route allows. */
export type MachineRoute =
  /** The embedded server. */
  | { kind: 'local' }
  /** `address` is `HOST:PORT`. */
  | { kind: 'direct'; address: string }
  | { kind: 'bridge'; bridgeId: string }
  /**
   * Through the user's `ssh`, to the server of the SSH account or, with `system`, root's. `address` is where it
   * would be if its port were open.
   */
  | { kind: 'ssh'; target: string; system: boolean; address: string };

/** The id and name of the embedded server's machine. */
export const LOCAL_MACHINE = 'local';

interface Traits {
  /** It is another computer, with a pinned key, and one of ours logs in. */
  isRemote: boolean;
  takesPassword: boolean;
  canEnroll: boolean;
  pace: Pace;
}

export interface Pace {
  /** A machine is unreachable after this long of failing to connect. */
  patienceMs: number;
  /** The least wait after a failed try. */
  leastRetryMs: number;
}

export const USUAL_PACE: Pace = { patienceMs: 10_000, leastRetryMs: 0 };
/** A login takes longer and may have to start the server, and `ufw limit` blocks at six tries in 30 s. */
const SSH_PACE: Pace = { patienceMs: 30_000, leastRetryMs: 7000 };

const traits: Record<MachineRoute['kind'], Traits> = {
  local: { isRemote: false, takesPassword: false, canEnroll: false, pace: USUAL_PACE },
  direct: { isRemote: true, takesPassword: true, canEnroll: true, pace: USUAL_PACE },
  bridge: { isRemote: true, takesPassword: false, canEnroll: false, pace: USUAL_PACE },
  ssh: { isRemote: true, takesPassword: false, canEnroll: true, pace: SSH_PACE },
};

interface Routed {
  route: MachineRoute;
}

export function traitsOf({ route }: Routed): Traits {
  return traits[route.kind];
}

export function isRemote(machine: Routed): boolean {
  return traitsOf(machine).isRemote;
}

/** Nothing has to be confirmed before it is sent a job. */
export function isTrusted(machine: Routed & { fingerprint: string | null }): boolean {
  return machine.fingerprint !== null || !isRemote(machine);
}

/** Where this computer dials it, if it does. */
export function addressOf({ route }: Routed): string | null {
  return route.kind === 'direct' ? route.address : null;
}

/** The id of the bridge that it is behind, if it is. */
export function bridgeOf({ route }: Routed): string | null {
  return route.kind === 'bridge' ? route.bridgeId : null;
}

export function isThroughSsh({ route }: Routed): boolean {
  return route.kind === 'ssh';
}

export function describeRoute(route: MachineRoute, bridges: readonly { id: string; name: string }[]): string {
  switch (route.kind) {
    case 'local':
      return 'Built-in server';
    case 'direct':
      return route.address;
    case 'ssh':
      return `${route.target}, through SSH`;
    case 'bridge':
      return `Through ${bridges.find(({ id }) => id === route.bridgeId)?.name ?? 'a bridge'}`;
  }
}
