/** Which SysAdm a program is. Releases may share a version number, so the time of their source tells them apart. */
import { version } from '../package.json';

export interface Build {
  version: string;
  /** Of the commit that it was built from, in seconds. Missing where that is not known. */
  sourceTime?: number;
}

// The bundler fills in the time.
export const thisBuild: Build = { version, sourceTime: Number(process.env.SYSADM_SOURCE_TIME) || undefined };

/** A server that does not say which it is dates from before servers did. */
export function isOlder(server: Build | undefined, than: Build = thisBuild): boolean {
  if (!server) return true;
  // Loading the rules for comparing takes longer than a login.
  const order =
    server.version === than.version ? 0 : server.version.localeCompare(than.version, 'en', { numeric: true });
  return order === 0 ? (server.sourceTime ?? Infinity) < (than.sourceTime ?? 0) : order < 0;
}
