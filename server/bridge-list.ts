import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod/mini';
import { replaceFile } from '../link/serving/data-folder.js';
import { RecordFolder } from '../link/serving/record-folder.js';
import { newKeyText, readOrCreateKey, type KeyMaker } from '../link/serving/tls-identity.js';
import { parseAddress } from '../protocol/address.js';
import { SysadmError } from '../protocol/errors.js';
import { validate } from '../protocol/validate.js';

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

const KEY_FILE = 'bridge-key.pem';
const makeKey: KeyMaker = () => generateKeyPairSync('rsa', { modulusLength: 2048 });

/** What the server logs in to bridges with. Not its TLS key: a bridge chooses the text that this one signs. */
export function bridgeKey(dataDir: string): KeyObject {
  return readOrCreateKey(join(dataDir, KEY_FILE), makeKey);
}

export function replaceBridgeKey(dataDir: string): void {
  replaceFile(join(dataDir, KEY_FILE), newKeyText(makeKey));
}
