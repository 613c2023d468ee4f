/** Stage 1 through a bridge as JSON: the guide's fields, and ours beside them. */
import * as z from 'zod/mini';
import type { Offer } from './sealing.js';

const field = z.string().check(z.maxLength(4096));
const bytes = z.pipe(
  field,
  z.transform((text: string) => Buffer.from(text, 'base64')),
);

export const helloSchema = z.object({ md5_key: field, client_share: bytes });

const offerSchema = z.object({
  test_string: bytes,
  new_ssl_key: z.array(bytes).check(z.maxLength(4)),
  server_share: bytes,
  server_key: bytes,
  signature: bytes,
});

export function helloArgs(checksum: string, clientShare: Buffer): Record<string, string> {
  return { action: 'auth_ssl', md5_key: checksum, client_share: clientShare.toString('base64') };
}

export function offerArgs(offer: Offer): z.input<typeof offerSchema> {
  return {
    test_string: offer.encryptedChallenge.toString('base64'),
    new_ssl_key: offer.encryptedSecret.map((piece) => piece.toString('base64')),
    server_share: offer.serverShare.toString('base64'),
    server_key: offer.serverKey.toString('base64'),
    signature: offer.signature.toString('base64'),
  };
}

/** Undefined for a reply that offers no encryption, as the original server's does not. */
export function readOffer(args: unknown): Offer | undefined {
  const { data } = offerSchema.safeParse(args);
  if (!data) return;
  const { test_string, new_ssl_key, server_share, server_key, signature } = data;
  return {
    encryptedChallenge: test_string,
    encryptedSecret: new_ssl_key,
    serverShare: server_share,
    serverKey: server_key,
    signature,
  };
}
