import { createRequire } from 'node:module';

const SERVICE = 'SysAdm';

type Keytar = Pick<typeof import('keytar'), 'getPassword' | 'setPassword'>;

// Loaded on first use: it needs libsecret, which a machine with no desktop may lack.
function keytar(): Keytar {
  return createRequire(import.meta.filename)('keytar') as Keytar;
}

/** Null if the keychain is missing or locked, or has no such secret: keytar cannot tell these apart. */
export async function readKeychainSecret(account: string): Promise<string | null> {
  try {
    return await keytar().getPassword(SERVICE, account);
  } catch {
    return null;
  }
}

/** Whether the secret was stored and can be read back. */
export async function storeKeychainSecret(account: string, secret: string): Promise<boolean> {
  try {
    await keytar().setPassword(SERVICE, account, secret);
  } catch {
    return false;
  }
  return (await readKeychainSecret(account)) === secret;
}
