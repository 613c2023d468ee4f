/** The keys in the original server's `sysadm.ini`. */
import { SysadmError } from '../protocol/errors.js';
import { readQtSettings } from '../protocol/qt-settings.js';

const KEYS_SECTION = 'RegisteredCerts';

export interface OriginalKey {
  line: number;
  owner: string;
  wireKey: string;
  nickname?: string;
  email?: string;
}

export function readOriginalKeys(text: string): { keys: OriginalKey[]; otherSections: string[] } {
  const others = new Set<string>();
  const keys = readQtSettings(text).flatMap(({ path: [section = '', owner = '', ...key], values, line }) => {
    if (section !== KEYS_SECTION) {
      others.add(section);
      return [];
    }
    const labels = values?.join(', ') ?? '';
    const [nickname, email] = [/^Nickname: (.*)/m, /^Email: (.*)/m].map((label) => label.exec(labels)?.[1]);
    return [{ line, owner, wireKey: key.join('/'), nickname, email }];
  });
  if (keys.length === 0)
    throw new SysadmError(
      'invalid',
      `This file has no keys under [${KEYS_SECTION}]. Give the original server's sysadm.ini.`,
    );
  return { keys, otherSections: [...others] };
}
