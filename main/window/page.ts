/** Where the window's page comes from, and all that it may not do. */
import { app, protocol, session } from 'electron';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';

/** A scheme of our own, because a file:// page may read other files. */
const ORIGIN = 'app://sysadm';
export const PAGE_URL = `${ORIGIN}/index.html`;

const contentTypes = new Map([
  [PAGE_URL, 'text/html'],
  [`${ORIGIN}/app.js`, 'text/javascript'],
  [`${ORIGIN}/terminal.js`, 'text/javascript'],
  [`${ORIGIN}/app.css`, 'text/css'],
]);

const contentPolicy = [
  "default-src 'none'",
  "script-src 'self'",
  // The terminal writes its colours and sizes into style elements. With nothing loadable, a style can leak nothing.
  "style-src 'self' 'unsafe-inline'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

/** Must be called before the app is ready. */
export function registerPageScheme(): void {
  protocol.registerSchemesAsPrivileged([
    { scheme: 'app', privileges: { standard: true, secure: true, codeCache: true } },
  ]);
}

/** Scripts are held back until `callsAreServed`, so that the page's first call finds someone there. */
export function servePage(callsAreServed: Promise<void>): void {
  // Node loads this class on first use, which is better done while the renderer is still starting.
  setImmediate(() => new Response());
  protocol.handle('app', async ({ url }) => {
    const type = contentTypes.get(url);
    if (!type) return new Response(null, { status: 404 });
    if (type === 'text/javascript') await callsAreServed;
    return new Response(await readFile(join(import.meta.dirname, 'renderer', url.slice(ORIGIN.length))), {
      headers: {
        'Content-Type': `${type}; charset=utf-8`,
        'Content-Security-Policy': contentPolicy,
        'X-Content-Type-Options': 'nosniff',
      },
    });
  });
}

export function lockDownSession(): void {
  const { defaultSession } = session;
  defaultSession.setPermissionRequestHandler((_contents, _permission, answer) => answer(false));
  defaultSession.setPermissionCheckHandler(() => false);
  // Or Chromium fetches dictionaries.
  defaultSession.setSpellCheckerEnabled(false);
  if (process.platform !== 'darwin') defaultSession.setSpellCheckerLanguages([]);
  defaultSession.on('will-download', (event) => event.preventDefault());
  app.on('web-contents-created', (_event, contents) => {
    contents.setWindowOpenHandler(() => ({ action: 'deny' }));
    contents.on('will-frame-navigate', (event) => event.preventDefault());
    contents.on('will-attach-webview', (event) => event.preventDefault());
  });
}
