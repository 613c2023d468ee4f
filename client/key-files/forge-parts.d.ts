// node-forge in parts, as the whole of it would slow every start of the CLI. Its published types omit most of these.
declare module 'node-forge/lib/pkcs12.js';
declare module 'node-forge/lib/sha256.js';
declare module 'node-forge/lib/sha512.js';
declare module 'node-forge/lib/forge.js' {
  import type Forge from 'node-forge';

  export type Element = Forge.asn1.Asn1;
  export type Decipher = Pick<Forge.cipher.BlockCipher, 'update' | 'output'>;
  type Password = string | null;
  type Bytes = Forge.util.ByteStringBuffer;
  type Convert = (element: Element) => Element;

  const forge: Pick<typeof Forge, 'cipher' | 'rc2' | 'util'> & {
    asn1: typeof Forge.asn1 & {
      validate: (
        element: Element,
        shape: { name: string },
        capture: Record<string, unknown>,
        errors: unknown,
      ) => boolean;
    };
    pkcs5: {
      pbkdf2(
        password: Password,
        salt: string,
        rounds: number,
        size: number,
        md: { algorithm: string },
      ): string;
    };
    pbe: {
      maxIterations: number;
      getCipher: (oid: string, parameters: Element, password: Password) => Decipher;
      generatePkcs12Key(
        password: Password,
        salt: Bytes,
        purpose: number,
        rounds: number,
        size: number,
        md?: object,
      ): Bytes;
    };
    pki: Record<
      'certificateFromAsn1' | 'certificateToAsn1' | 'privateKeyFromAsn1' | 'privateKeyToAsn1',
      Convert
    > & {
      oids: Record<string, string>;
      decryptPrivateKeyInfo(encrypted: Element, password: Password): Element | null;
      encryptPrivateKeyInfo(pkcs8: Element, password: string, options: object): Element;
    };
    pkcs12: {
      pkcs12FromAsn1(
        file: Element,
        strict: boolean,
        password: Password,
      ): { safeContents: { safeBags: { key?: Element; cert?: Element }[] }[] };
      toPkcs12Asn1(pkcs1: Element, certificate: Element, password: string, options: object): Element;
    };
  };
  export default forge;
}
