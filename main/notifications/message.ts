import type { Route } from '../../preload/contract.js';
import { toPlainLine } from '../../protocol/plain-text.js';

const MAX_LINE_LENGTH = 120;

/** A notification as data. Its text may come from anywhere. */
export interface Message {
  title: string;
  lines: string[];
  /** What a click opens. */
  route: Route;
}

export type Notify = (message: Message) => void;

export function renderMessage(
  { title, lines }: Message,
  platform: NodeJS.Platform,
): { title: string; body: string } {
  const body = lines
    .map((line) => toPlainLine(line, MAX_LINE_LENGTH))
    .filter(Boolean)
    .join('\n');
  // Freedesktop.org daemons read the body, though not the title, as markup.
  const isMarkup = platform !== 'darwin' && platform !== 'win32';
  return {
    title: toPlainLine(title, MAX_LINE_LENGTH),
    body: isMarkup ? body.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;') : body,
  };
}
