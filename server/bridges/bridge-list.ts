import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod/mini';
import { RecordFolder } from '../../link/serving/record-folder.js';
import { readOrCreateKey } from '../../link/serving/tls-identity.js';
import { parseAddress } from '../../protocol/address.js';
import { SysadmError } from '../../protocol/errors.js';
import { validate } from '../../protocol/validate.js';

export const BRIDGE_NAME = /^\w[\w.-]{0,63}$/;
const bridgeSchema = z.object({
  name: z.string().check(z.regex(BRIDGE_NAME)),
  address: z.string(),
  fingerprint: z.string(),
});

export type ListedBridge = z.infer<typeof bridgeSchema>;

/** The bridges that this server dials, each stored under its name. */
export function openBridgeList(dataDir: string, warn: (problem: string) => void): RecordFolder<ListedBridge> {
  const read = (stored: unknown): ListedBridge => {
    const bridge = validate(bridgeSchema, stored, (problem) => new SysadmError('invalid', problem));
    parseAddress(bridge.address);
    return bridge;
  };
  return new RecordFolder(join(dataDir, 'bridges'), read, warn);
}

/** What the server logs in to bridges with. Not its TLS key: a bridge chooses the text that this one signs. */
export function bridgeKey(dataDir: string): KeyObject {
  return readOrCreateKey(join(dataDir, 'bridge-key.pem'), () =>
    generateKeyPairSync('rsa', { modulusLength: 2048 }),
  );
}
