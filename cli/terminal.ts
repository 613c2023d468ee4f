import { clampSize, type TerminalSize } from '../protocol/jobs.js';
import { toPlainLine } from '../protocol/plain-text.js';

const colourCodes = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Colour = keyof typeof colourCodes;

export function isInteractive(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb';
}

export function terminalSize(): TerminalSize {
  return clampSize({ cols: process.stdout.columns, rows: process.stdout.rows });
}

export function paint(colour: Colour, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  return isInteractive(stream) && !process.env.NO_COLOR ? `\x1b[${colourCodes[colour]}m${text}\x1b[0m` : text;
}

export function print(line: string): void {
  process.stdout.write(`${line}\n`);
}

/** For the person rather than the pipe. */
export function note(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** A message may quote a server, so it is made harmless first. */
export function complain(message: string): void {
  note(`${paint('red', 'sysadm:', process.stderr)} ${toPlainLine(message, 2000)}`);
}

export function printJson(value: unknown, indent: number = 2): void {
  // JSON.stringify leaves the C1 controls, which some terminals obey.
  const escape = (character: string): string => `\\u00${character.charCodeAt(0).toString(16)}`;
  print(JSON.stringify(value ?? null, null, indent).replace(/[\x7f-\x9f]/g, escape));
}

export function printTable(header: string[], rows: (string | number | null)[][]): void {
  const lines = [
    header,
    ...rows.map((row) => row.map((cell) => toPlainLine(String(cell ?? ''), 120) || '-')),
  ];
  const widths = header.map((_, column) => Math.max(...lines.map((line) => line[column]?.length ?? 0)));
  for (const line of lines) {
    const text = line
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd();
    print(line === header ? paint('bold', text) : text);
  }
}

/** Local time, as "2026-03-14 09:26". */
export function formatTime(epochMs: number): string {
  const local = epochMs - new Date(epochMs).getTimezoneOffset() * 60_000;
  return new Date(local).toISOString().slice(0, 16).replace('T', ' ');
}
