/** The keys that a server holds. */
import { createPublicKey } from 'node:crypto';
import { fingerprintOf } from '../../link/fingerprint.js';
import type { RpcLink } from '../../link/rpc-link.js';
import { isRecord } from '../../protocol/messages.js';
import type { RegisteredKey } from '../types.js';

type Asker = Pick<RpcLink, 'request'>;
type ListedKey = Omit<RegisteredKey, 'identityId' | 'inUse'>;

function fingerprintOfWireKey(wireKey: string): string | null {
  try {
    return fingerprintOf(createPublicKey(Buffer.from(wireKey, 'base64')));
  } catch {
    return null;
  }
}

export async function listRegisteredKeys(link: Asker): Promise<ListedKey[]> {
  const reply = await link.request('rpc', 'settings', { action: 'list_ssl_certs' });
  return Object.entries(isRecord(reply) ? reply : {}).flatMap(([user, keys]) =>
    Object.entries(isRecord(keys) ? keys : {}).map(([wireKey, details]) => ({
      user,
      wireKey,
      fingerprint: fingerprintOfWireKey(wireKey),
      details: typeof details === 'string' ? details : '',
    })),
  );
}

export async function revokeRegisteredKey(
  link: Asker,
  { user, wireKey }: Pick<ListedKey, 'user' | 'wireKey'>,
): Promise<void> {
  await link.request('rpc', 'settings', { action: 'revoke_ssl_cert', pub_key: wireKey, user });
}
