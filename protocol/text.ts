/** UTF-8, or UTF-16 where a byte-order mark says so, as Windows PowerShell writes it. Undefined if it is neither. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const encoding = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[bytes.subarray(0, 2).join()] ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
