/**
 * All the cryptography of a link through a bridge.
 *
 * The server proves itself by signing the exchange with its TLS key. The client proves itself by decrypting
 * the secret, and then by answering the challenge. X25519 keeps past traffic secret if either key is stolen.
 * Nothing here is random but RSA-OAEP and the signature: callers bring fresh values, and tests fixed ones.
 */
import {
  constants,
  createCipheriv,
  createDecipheriv,
  createHash,
  createPublicKey,
  diffieHellman,
  hkdfSync,
  privateDecrypt,
  publicEncrypt,
  sign,
  verify,
  type KeyObject,
} from 'node:crypto';

/** Longer than a TLS random, so that no signature made in a TLS handshake can pass for ours. */
const LABEL = 'SysAdm sealed link through a bridge, version 1';
const X25519_SPKI_PREFIX = Buffer.from('302a300506032b656e032100', 'hex');
const OAEP = { padding: constants.RSA_PKCS1_OAEP_PADDING, oaepHash: 'sha256' };
const TAG_BYTES = 16;
export const SECRET_BYTES = 32;
export const LINK_ID_BYTES = 8;

/** What the server answers to stage 1. */
export interface Offer {
  serverShare: Buffer;
  /** The TLS public key, as SPKI DER. */
  serverKey: Buffer;
  encryptedChallenge: Buffer;
  encryptedSecret: Buffer[];
  signature: Buffer;
}

/** What the client brought to stage 1. */
export interface Hello {
  clientKey: KeyObject;
  clientShare: Buffer;
}

export interface LinkKeys {
  linkId: Buffer;
  toServer: Buffer;
  toClient: Buffer;
}

function spki(publicKey: KeyObject): Buffer {
  return publicKey.export({ type: 'spki', format: 'der' });
}

/** The 32 public bytes of a fresh X25519 key. */
export function shareOf(ephemeralKey: KeyObject): Buffer {
  return spki(createPublicKey(ephemeralKey)).subarray(X25519_SPKI_PREFIX.length);
}

/** Each field has its length in front, so no two exchanges hash alike. */
export function exchangeHash(hello: Hello, offer: Omit<Offer, 'signature'>): Buffer {
  const { serverKey, serverShare, encryptedChallenge, encryptedSecret } = offer;
  const fields = [spki(hello.clientKey), hello.clientShare, serverKey, serverShare, encryptedChallenge];
  const hash = createHash('sha256');
  for (const field of [Buffer.from(LABEL), ...fields, ...encryptedSecret]) {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(field.length);
    hash.update(length).update(field);
  }
  return hash.digest();
}

function signedBytes(hash: Buffer): Buffer {
  return Buffer.concat([Buffer.from(LABEL), hash]);
}

/** Edwards keys hash for themselves. */
function digestFor(key: KeyObject): string | null {
  return key.asymmetricKeyType?.startsWith('ed') ? null : 'sha256';
}

/** Throws on a share of the wrong size or of low order. */
export function deriveKeys(
  secret: Buffer,
  ephemeralKey: KeyObject,
  peerShare: Buffer,
  hash: Buffer,
): LinkKeys {
  if (secret.length !== SECRET_BYTES || peerShare.length !== 32) throw new Error('A key has the wrong size.');
  const peerKey = createPublicKey({
    key: Buffer.concat([X25519_SPKI_PREFIX, peerShare]),
    format: 'der',
    type: 'spki',
  });
  const shared = diffieHellman({ privateKey: ephemeralKey, publicKey: peerKey });
  const expand = (purpose: string, bytes: number): Buffer =>
    Buffer.from(hkdfSync('sha256', Buffer.concat([secret, shared]), hash, purpose, bytes));
  return {
    linkId: expand('link id', LINK_ID_BYTES),
    toServer: expand('client to server', 32),
    toClient: expand('server to client', 32),
  };
}

/** The server's side. `fresh` must never be used twice. */
export function makeOffer(
  hello: Hello,
  tlsKey: KeyObject,
  fresh: { ephemeralKey: KeyObject; secret: Buffer; challenge: string },
): { offer: Offer; keys: LinkKeys } {
  const encrypt = (plain: Buffer): Buffer => publicEncrypt({ key: hello.clientKey, ...OAEP }, plain);
  const unsigned = {
    serverShare: shareOf(fresh.ephemeralKey),
    serverKey: spki(createPublicKey(tlsKey)),
    encryptedChallenge: encrypt(Buffer.from(fresh.challenge)),
    encryptedSecret: [encrypt(fresh.secret)],
  };
  const hash = exchangeHash(hello, unsigned);
  const keys = deriveKeys(fresh.secret, fresh.ephemeralKey, hello.clientShare, hash);
  return { offer: { ...unsigned, signature: sign(digestFor(tlsKey), signedBytes(hash), tlsKey) }, keys };
}

/** The key that signed this very exchange. Throws if the signature is not good. */
export function signerOf(hello: Hello, offer: Offer): KeyObject {
  const serverKey = createPublicKey({ key: offer.serverKey, format: 'der', type: 'spki' });
  if (!verify(digestFor(serverKey), signedBytes(exchangeHash(hello, offer)), serverKey, offer.signature)) {
    throw new Error('The signature does not match.');
  }
  return serverKey;
}

/** The client's side. Call it only once `signerOf` has given the pinned key: it uses the private key. */
export function acceptOffer(
  privateKey: KeyObject,
  ephemeralKey: KeyObject,
  offer: Offer,
): { challenge: string; keys: LinkKeys } {
  const decrypt = (encrypted: Buffer): Buffer => privateDecrypt({ key: privateKey, ...OAEP }, encrypted);
  const hash = exchangeHash(
    { clientKey: createPublicKey(privateKey), clientShare: shareOf(ephemeralKey) },
    offer,
  );
  const keys = deriveKeys(
    Buffer.concat(offer.encryptedSecret.map(decrypt)),
    ephemeralKey,
    offer.serverShare,
    hash,
  );
  return { challenge: decrypt(offer.encryptedChallenge).toString(), keys };
}

/** One direction of a link. The counter is never sent, so only the very next frame can open. */
export class FrameCipher {
  readonly #key: Buffer;
  readonly #linkId: Buffer;
  #counter = 0n;

  constructor(key: Buffer, linkId: Buffer) {
    this.#key = key;
    this.#linkId = linkId;
  }

  /** The frame, in pieces to be joined: link id, ciphertext, tag. */
  seal(...plain: Buffer[]): Buffer[] {
    const cipher = createCipheriv('aes-256-gcm', this.#key, this.#nextNonce()).setAAD(this.#linkId);
    return [this.#linkId, ...plain.map((piece) => cipher.update(piece)), cipher.final(), cipher.getAuthTag()];
  }

  /** Throws if the frame was changed, repeated or reordered. The link must then end. */
  open(frame: Buffer): Buffer {
    if (frame.length < LINK_ID_BYTES + TAG_BYTES) throw new Error('The frame is too short.');
    const decipher = createDecipheriv('aes-256-gcm', this.#key, this.#nextNonce(), {
      authTagLength: TAG_BYTES,
    });
    decipher.setAAD(frame.subarray(0, LINK_ID_BYTES)).setAuthTag(frame.subarray(-TAG_BYTES));
    const plain = decipher.update(frame.subarray(LINK_ID_BYTES, -TAG_BYTES));
    decipher.final();
    return plain;
  }

  #nextNonce(): Buffer {
    const nonce = Buffer.alloc(12);
    nonce.writeBigUInt64BE(this.#counter++, 4);
    return nonce;
  }
}
