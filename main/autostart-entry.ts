/** The freedesktop.org file that starts the app at login. */
import { isAbsolute } from 'node:path/posix';
import { DESKTOP_ID } from './desktop-id.js';

/** One argument of a desktop entry's Exec line, which is unescaped twice: as a string, then as a command. */
function quote(argument: string): string {
  const quoted = `"${argument.replace(/["`$\\]/g, '\\$&')}"`;
  return quoted.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('%', '%%');
}

function unquote(quoted: string): string {
  const command = quoted
    .replaceAll('%%', '%')
    .replace(/\\([\\n])/g, (_, next) => (next === 'n' ? '\n' : '\\'));
  return command.replace(/\\(.)/g, '$1');
}

export function autostartEntry(command: string[]): string {
  return [
    '[Desktop Entry]',
    'Type=Application',
    'Name=SysAdm',
    `Icon=${DESKTOP_ID}`,
    `Exec=${command.map(quote).join(' ')}`,
    '',
  ].join('\n');
}

/** A desktop's own settings turn an entry off without deleting it. */
export function isTurnedOn(entry: string): boolean {
  return !/^(Hidden *= *true|X-(GNOME|MATE)-Autostart-enabled *= *false)/m.test(entry);
}

/** The words of an entry that we wrote. */
export function commandIn(entry: string): string[] {
  const line = /^Exec=(".*)/m.exec(entry)?.[1] ?? '';
  return [...line.matchAll(/"((?:\\\\\\\\|\\\\.|\\n|[^"\\])*)"/g)].map(([, word = '']) => unquote(word));
}

/** Whether it names a program that has gone, or starts this checkout on a runtime that may be replaced. */
export function isStale(
  command: string[],
  checkout: string | undefined,
  exists: (path: string) => boolean,
): boolean {
  return command.some((word) => isAbsolute(word) && (word === checkout || !exists(word)));
}
