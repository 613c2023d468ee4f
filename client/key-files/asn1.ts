/** Reading and writing the few ASN.1 shapes that key files are made of. */
import type { asn1 as Asn1Types } from 'node-forge';
import asn1 from 'node-forge/lib/asn1.js';
import { SysadmError } from '../../protocol/errors.js';

export type Element = Asn1Types.Asn1;

const { Class, Type } = asn1;

export function damagedFile(): SysadmError {
  return new SysadmError('invalid', 'This key file is damaged or cut short. Export or copy it again.');
}

/** Takes BER too, which Java and Firefox write, and ignores what follows, such as an added newline. */
export function parse(bytes: Buffer): Element {
  const options = { strict: true, parseAllBytes: false, decodeBitStrings: false };
  try {
    // The published types know only the older, boolean form of this argument.
    return asn1.fromDer(bytes.toString('latin1'), options as unknown as boolean);
  } catch {
    throw damagedFile();
  }
}

export function encode(element: Element | undefined): Buffer {
  if (!element) throw damagedFile();
  return Buffer.from(asn1.toDer(element).getBytes(), 'latin1');
}

export function childrenOf(element: Element | undefined): Element[] {
  if (!Array.isArray(element?.value)) throw damagedFile();
  return element.value;
}

/** The content, joined up if it came in pieces or inside a tag. */
export function bytesOf(element: Element | undefined): Buffer {
  if (!element) throw damagedFile();
  const { value } = element;
  return Array.isArray(value) ? Buffer.concat(value.map(bytesOf)) : Buffer.from(value, 'latin1');
}

export function isInteger(element: Element | undefined): boolean {
  return element?.type === Type.INTEGER && !element.constructed;
}

export function isOid(element: Element | undefined): boolean {
  return element?.type === Type.OID && !element.constructed;
}

export function integerOf(element: Element | undefined): number {
  if (!isInteger(element)) throw damagedFile();
  return bytesOf(element).reduce((sum, byte) => sum * 256 + byte, 0);
}

export function oidOf(element: Element | undefined): string {
  if (!isOid(element) || bytesOf(element).length === 0) throw damagedFile();
  return asn1.derToOid(bytesOf(element).toString('latin1'));
}

export function sequence(...children: Element[]): Element {
  return asn1.create(Class.UNIVERSAL, Type.SEQUENCE, true, children);
}

export function set(...children: Element[]): Element {
  return asn1.create(Class.UNIVERSAL, Type.SET, true, children);
}

/** The explicit tag `[0]`. */
export function tagged(child: Element): Element {
  return asn1.create(Class.CONTEXT_SPECIFIC, Type.NONE, true, [child]);
}

export function octets(bytes: Buffer): Element {
  return asn1.create(Class.UNIVERSAL, Type.OCTETSTRING, false, bytes.toString('latin1'));
}

export function integer(value: number): Element {
  return asn1.create(Class.UNIVERSAL, Type.INTEGER, false, asn1.integerToDer(value).getBytes());
}

export function oid(dotted: string): Element {
  return asn1.create(Class.UNIVERSAL, Type.OID, false, asn1.oidToDer(dotted).getBytes());
}

/** An AlgorithmIdentifier. */
export function algorithm(dotted: string, parameters?: Element): Element {
  return sequence(oid(dotted), parameters ?? asn1.create(Class.UNIVERSAL, Type.NULL, false, ''));
}
