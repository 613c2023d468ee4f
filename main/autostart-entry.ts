/** One argument of a desktop entry's Exec line, which is unescaped twice: as a string, then as a command. */
function quote(argument: string): string {
  const quoted = `"${argument.replace(/["`$\\]/g, '\\$&')}"`;
  return quoted.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('%', '%%');
}

/** The freedesktop.org file that runs this command at login. */
export function autostartEntry(command: string[]): string {
  return [
    '[Desktop Entry]',
    'Type=Application',
    'Name=SysAdm',
    `Exec=${command.map(quote).join(' ')}`,
    '',
  ].join('\n');
}
