/** Finding the address at which a newly started server takes our key. */
import { formatAddress, type Address } from '../../protocol/address.js';
import { errorMessage, SysadmError } from '../../protocol/errors.js';
import { directRoute } from '../machines/machine-store.js';
import type { Routes } from '../routes/routes.js';
import type { Machine } from '../types.js';

export interface LoginTrial {
  machine: Machine;
  addresses: Address[];
  /** The one that the server listens on. */
  port: number;
  isJumped: boolean;
  signal: AbortSignal | undefined;
}

/** Gives the address that worked, and which server process answered there. */
export async function proveLogin(
  routes: Routes,
  trial: LoginTrial,
): Promise<{ address: string; instance: string | undefined }> {
  const { machine, signal } = trial;
  let failure: unknown;
  for (const address of trial.addresses.map(formatAddress)) {
    try {
      const session = await routes.open({ ...machine, route: directRoute(address) }, { signal });
      session.close();
      return { address, instance: session.about?.instance };
    } catch (error) {
      if (signal?.aborted) throw new SysadmError('refused', 'Cancelled.');
      if (!(error instanceof SysadmError) || !['unreachable', 'untrusted'].includes(error.code)) throw error;
      // The right key on what seems another host, which has a cure of its own.
      if (error.fingerprint === machine.fingerprint) throw error;
      failure ??= error.code === 'untrusted' ? `Another server answers at ${address}.` : error;
    }
  }
  const cure = trial.isJumped
    ? 'SSH goes through a jump host, but SysAdm connects directly: give an address that this computer can reach, or connect the machine through a bridge.'
    : `Open TCP port ${trial.port} in its firewall, or choose another port or address; a machine behind NAT needs a bridge.`;
  throw new SysadmError(
    'unreachable',
    `The server started, but its port cannot be reached. ${errorMessage(failure)} ${cure}`,
  );
}
