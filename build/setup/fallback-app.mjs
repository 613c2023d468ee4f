// The fallback runtime has no default app. This takes its place, so that `electron FOLDER` starts the app in
// FOLDER, as the official binary does, and one cached runtime serves every checkout.
import { app } from 'electron';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const folder = resolve(process.argv.slice(1).find((argument) => !argument.startsWith('-')) ?? '.');
try {
  /** @type {{ name: string, productName?: string, version: string, main?: string }} */
  const manifest = JSON.parse(readFileSync(resolve(folder, 'package.json'), 'utf8'));
  app.setName(manifest.productName ?? manifest.name);
  // Electron's own default app uses these; they are not in its published types.
  const internals = /** @type {Record<'setVersion' | 'setAppPath', (value: string) => void>} */ (
    /** @type {unknown} */ (app)
  );
  internals.setVersion(manifest.version);
  internals.setAppPath(folder);
  await import(pathToFileURL(resolve(folder, manifest.main ?? 'index.js')).href);
} catch (error) {
  console.error(error);
  app.exit(1);
}
