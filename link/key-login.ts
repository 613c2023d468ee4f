import type { KeyObject } from 'node:crypto';
import { isRecord } from '../protocol/messages.js';
import { answerChallenge } from './challenge.js';
import type { RpcLink } from './rpc-link.js';

/** The two-stage certificate login to a server or bridge. Gives the reply's `[token, seconds]`. */
export async function logInWithKey(
  link: RpcLink,
  privateKey: KeyObject,
  peerFingerprint: string,
): Promise<unknown> {
  const stage1 = await link.request('rpc', 'auth_ssl', '');
  const answer = answerChallenge(isRecord(stage1) && stage1.test_string, privateKey, peerFingerprint);
  return link.request('rpc', 'auth_ssl', { encrypted_string: answer });
}
