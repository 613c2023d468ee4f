/** The keys that a server holds. */
import { createPublicKey } from 'node:crypto';
import { fingerprintOf } from '../../link/fingerprint.js';
import type { JobScope } from '../../protocol/subsystems/keys.js';
import type { Session } from '../connections/session.js';
import type { RegisteredKey } from '../types.js';

type ListedKey = Omit<RegisteredKey, 'identityId' | 'inUse'>;

function fingerprintOfWireKey(wireKey: string): string | null {
  try {
    return fingerprintOf(createPublicKey(Buffer.from(wireKey, 'base64')));
  } catch {
    return null;
  }
}

export async function listRegisteredKeys(session: Session): Promise<ListedKey[]> {
  const reply = await session.ask('keys', 'list_ssl_certs', {});
  return Object.entries(reply).flatMap(([user, keys]) =>
    Object.entries(keys).map(([wireKey, details]) => ({
      user,
      wireKey,
      fingerprint: fingerprintOfWireKey(wireKey),
      details,
    })),
  );
}

/** Gives how many jobs it has cancelled. */
export async function revokeRegisteredKey(
  session: Session,
  { user, wireKey }: Pick<ListedKey, 'user' | 'wireKey'>,
  endJobs?: JobScope,
): Promise<number> {
  const reply = await session.ask('keys', 'revoke_ssl_cert', { pub_key: wireKey, user, end_jobs: endJobs });
  return reply.cancelled?.length ?? 0;
}
