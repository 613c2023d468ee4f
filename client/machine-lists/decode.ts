import { SysadmError } from '../../protocol/errors.js';
import { toPlainText } from '../../protocol/plain-text.js';

export const MAX_LIST_BYTES = 8 * 1024 * 1024;

export function tooLarge(): SysadmError {
  return new SysadmError('invalid', 'A machine list may be at most 8 MiB. Split the file.');
}

function startsWith(file: Buffer, hex: string): boolean {
  return file.toString('hex', 0, hex.length / 2) === hex;
}

function decodeBytes(file: Buffer): string {
  if (startsWith(file, 'fffe0000') || startsWith(file, '0000feff'))
    throw new SysadmError('invalid', 'This file is in UTF-32. Save it as UTF-8.');
  // Without a byte-order mark, UTF-16 shows by the NUL in its first character.
  if (startsWith(file, 'fffe') || (file[0] && file[1] === 0)) return new TextDecoder('utf-16le').decode(file);
  if (startsWith(file, 'feff') || (file[0] === 0 && file[1])) return new TextDecoder('utf-16be').decode(file);
  // Bytes of a legacy code page become U+FFFD: harmless in a comment, and refused in a value.
  return file.toString('utf8');
}

/** A text file as editors and spreadsheets save it, with plain line ends and no invisible characters. */
export function decodeText(file: Uint8Array): string {
  if (file.length > MAX_LIST_BYTES) throw tooLarge();
  const bytes = Buffer.from(file);
  if (startsWith(bytes, '504b0304') || startsWith(bytes, 'd0cf11e0'))
    throw new SysadmError('invalid', 'This is a spreadsheet or an archive. Save the sheet as "CSV UTF-8".');
  const text = decodeBytes(bytes)
    .normalize('NFC')
    .replace(/\r{0,2}\n|[\r\u0085\u2028\u2029]/g, '\n')
    .replace(/[\ufeff\u200b\u200e\u200f\u2060\u00ad]/g, '')
    .replace(/[\u00a0\u2007\u202f\u3000]/g, ' ');
  if (text.includes('\0')) throw new SysadmError('invalid', 'This is not a text file: it holds NUL bytes.');
  return text;
}

export function isVault(text: string): boolean {
  return text.startsWith('$ANSIBLE_VAULT');
}

/** The same, refusing what cannot be a list. */
export function decodeList(file: Uint8Array): string {
  const text = decodeText(file);
  if (isVault(text))
    throw new SysadmError('invalid', 'This file is encrypted. Import what "ansible-vault view" prints.');
  if (text.includes('PRIVATE KEY-----') && text.trimStart().startsWith('-----BEGIN'))
    throw new SysadmError('invalid', 'This is a key file, not a machine list.');
  if (!text.trim()) throw new SysadmError('invalid', 'This file is empty.');
  // A list that was pasted may bring colour codes, a Markdown fence or `//` remarks. Lines keep their numbers.
  return toPlainText(text).replace(/^(```|\/\/).*/gm, '');
}
