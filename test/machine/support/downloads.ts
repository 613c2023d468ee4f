/** The real packages that enrolling brings, fetched once before any test and kept in the user's cache. */
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';
import { cacheFolder } from '../../../build/setup/cache.js';
import { obtainPackage } from '../../../client/enroll/runtime/package-cache.js';
import { koffi, koffiBinaries, nodeBuilds } from '../../../client/enroll/runtime/pins.js';

export const downloadsFolder = join(cacheFolder, 'downloads');

/** Vitest's global set-up. */
export default async function ensureDownloads() {
  for (const pinned of [nodeBuilds['linux-x64'], koffi, koffiBinaries.get('linux-x64')])
    await obtainPackage(downloadsFolder, pinned, () => {}, undefined);
}

/** A registry on loopback that holds them. */
export async function serveDownloads() {
  const server = createServer(({ url }, response) => {
    const file = readdirSync(downloadsFolder).find((name) => name.endsWith(basename(url)));
    response.statusCode = file ? 200 : 404;
    response.end(file && readFileSync(join(downloadsFolder, file)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}/`, close: () => void server.close() };
}
