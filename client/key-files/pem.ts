import { damagedFile } from './forge.js';

export interface PemBlock {
  label: string;
  /** The `DEK-Info` header of a key encrypted in OpenSSL's traditional way. */
  encryption: string | null;
  der: Buffer;
}

// By hand, because the readers of OpenSSL and node-forge refuse PEM that was indented, escaped or saved as UTF-16.

/** PEM is ASCII, so dropping NULs reads UTF-16 too. Line ends, indents and text around blocks do not matter. */
export function asciiText(file: Buffer): string {
  return file.toString('latin1').replaceAll('\0', '');
}

export function readPemBlocks(text: string): PemBlock[] {
  return text
    .split('-----BEGIN ')
    .slice(1)
    .map((block) => {
      const [, label, body] = /^([A-Z\d ]+)-----(.*?)-----END /s.exec(block) ?? [];
      if (label === undefined || body === undefined) throw damagedFile();
      // A key copied out of JSON or an environment file has its line breaks written out.
      const lines = body.replace(/\\[rn]/g, '\n');
      const [, encryption = null, base64 = lines] = /DEK-Info:\s*([\w-]+,[\dA-Fa-f]+)(.*)/s.exec(lines) ?? [];
      return { label, encryption, der: Buffer.from(base64.replace(/[^\w+/=]/g, ''), 'base64') };
    });
}

export function formatPem({ label, encryption, der }: PemBlock): string {
  const headers = encryption ? `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${encryption}\n\n` : '';
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----\n`;
}
