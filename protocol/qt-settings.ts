/** Qt's settings files, in which the original keeps its keys and hosts. INI libraries know none of its escapes. */
import { SysadmError } from './errors.js';

export interface QtSetting {
  /** The section, and then the key's own parts. */
  path: string[];
  /** A plain value is a list of one. Null for one of Qt's binary types. */
  values: string[] | null;
  line: number;
}

const controls: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

function pathOf(key: string): string[] {
  return key
    .trim()
    .replaceAll('\\', '/')
    .replace(/%(?:U([\dA-Fa-f]{4})|([\dA-Fa-f]{2}))/g, (_, wide?: string, narrow?: string) =>
      String.fromCharCode(parseInt(wide ?? narrow ?? '', 16)),
    )
    .split('/')
    .filter(Boolean);
}

function unescaped(escape: string): string {
  if (/^x./.test(escape)) return String.fromCharCode(parseInt(escape.slice(1), 16));
  return /^[0-7]/.test(escape) ? String.fromCharCode(parseInt(escape, 8)) : (controls[escape] ?? escape);
}

function valuesOf(text: string, fail: (cause: string) => never): string[] | null {
  const values: string[] = [];
  // Spaces count only inside quotes or between other characters.
  let [value, spaces, isQuoted] = ['', '', false];
  for (const [piece, escape] of text.matchAll(/\\(x[\dA-Fa-f]+|[0-7]+|.)|[^\s\\",;]+|./gs)) {
    if (piece === '"') isQuoted = !isQuoted;
    else if (!isQuoted && piece === ';') break;
    else if (!isQuoted && piece === ',') {
      values.push(value);
      [value, spaces] = ['', ''];
    } else if (!isQuoted && !piece.trim()) spaces += value && piece;
    else [value, spaces] = [value + spaces + (escape ? unescaped(escape) : piece), ''];
  }
  if (isQuoted) fail('A quote is never closed.');
  values.push(value);
  if (values.length === 1 && value === '@Invalid()') return [];
  return values.some((item) => /^@\w+\(/.test(item)) ? null : values.map((item) => item.replace(/^@@/, '@'));
}

/** Of two settings with one key, the later counts. */
export function readQtSettings(text: string): QtSetting[] {
  const settings = new Map<string, QtSetting>();
  let section: string[] = [];
  text.split(/\r\n?|\n/).forEach((raw, index) => {
    const fail = (cause: string): never => {
      throw new SysadmError('invalid', `Line ${index + 1}: ${cause}`);
    };
    const content = raw.trim();
    if (/^($|[;#])/.test(content)) return;
    const name = /^\[([^\]]{0,256})\]\s*(;.*)?$/.exec(content)?.[1]?.trim();
    if (name !== undefined) {
      section = /^general$/i.test(name) ? [] : pathOf(name.replace(/^%(?=general$)/i, ''));
      return;
    }
    const equals = content.indexOf('=');
    if (equals < 1) fail('Expected [SECTION] or KEY=value.');
    const path = [...section, ...pathOf(content.slice(0, equals))];
    settings.set(path.join('/'), {
      path,
      values: valuesOf(content.slice(equals + 1), fail),
      line: index + 1,
    });
  });
  return [...settings.values()];
}
