/** UTF-8, or UTF-16 where a byte-order mark says so, as Windows PowerShell writes it. */
export function encodingOf(bytes: Uint8Array): string {
  return { '255,254': 'utf-16le', '254,255': 'utf-16be' }[bytes.subarray(0, 2).join()] ?? 'utf-8';
}

/** Undefined if it is not text in that encoding. */
export function decodeText(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
