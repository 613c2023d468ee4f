import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { FALLBACK_VERSION, fallbackFolder, hasFallback, installFallback } from './setup/fallback-runtime.js';
import { downloadConditions, downloadOfficial } from './setup/official-runtime.js';

/** Either kind starts an app as `EXECUTABLE FOLDER`, where FOLDER holds its package.json. */
export interface ElectronRuntime {
  kind: 'official' | 'fallback';
  version: string;
  executable: string;
  /** The unpacked distribution. The fallback's `resources/app` is its default app: leave it out of a package. */
  folder: string;
  /** Why the official one could not be had earlier, if that is why it was not tried now. */
  downloadFailure?: string;
}

/** The last download that failed, kept so that a closed network does not slow every start. */
interface FailedDownload {
  time: number;
  conditions: string;
  cause: string;
}

const RETRY_AFTER_MS = 24 * 60 * 60_000;
const ELECTRON_PACKAGE = join(import.meta.dirname, '..', 'node_modules', 'electron');

function installedOfficial(electronPackage: string): ElectronRuntime | undefined {
  const [folder, pathFile] = [join(electronPackage, 'dist'), join(electronPackage, 'path.txt')];
  const executable = existsSync(pathFile) && join(folder, readFileSync(pathFile, 'utf8'));
  if (!executable || !existsSync(executable)) return undefined;
  return {
    kind: 'official',
    version: readFileSync(join(folder, 'version'), 'utf8').trim(),
    executable,
    folder,
  };
}

function recentFailure(file: string, conditions: string): string | undefined {
  try {
    const failed = JSON.parse(readFileSync(file, 'utf8')) as FailedDownload;
    const isRecent = Math.abs(Date.now() - failed.time) < RETRY_AFTER_MS;
    return isRecent && failed.conditions === conditions ? failed.cause : undefined;
  } catch {
    return undefined;
  }
}

function rememberFailure(file: string, failed: FailedDownload): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, JSON.stringify(failed), { mode: 0o600 });
  } catch {
    // It is only tried again sooner.
  }
}

/**
 * The official Electron where it can be had, else the fallback; either is fetched if need be. `SYSADM_ELECTRON`
 * set to `fallback` or `official` allows only that one. With the fallback cached, a download that failed is tried
 * again after a day, or when a setting that bears on it has changed.
 */
export async function findElectronRuntime(
  env: NodeJS.ProcessEnv = process.env,
  electronPackage: string = ELECTRON_PACKAGE,
): Promise<ElectronRuntime> {
  const { SYSADM_ELECTRON: wanted, XDG_CACHE_HOME } = env;
  if (wanted && wanted !== 'fallback' && wanted !== 'official')
    throw new Error(`SYSADM_ELECTRON must be "official" or "fallback", not "${wanted}".`);
  const cache = join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'sysadm');
  const [folder, failureFile] = [fallbackFolder(cache), join(cache, 'electron-download.json')];
  const fallback = async (downloadFailure?: string): Promise<ElectronRuntime> => {
    if (!existsSync(folder)) await installFallback(folder);
    const executable = join(folder, 'electron');
    return { kind: 'fallback', version: FALLBACK_VERSION, executable, folder, downloadFailure };
  };
  if (wanted === 'fallback') return fallback();
  const installed = installedOfficial(electronPackage);
  if (installed) return installed;

  const conditions = downloadConditions(electronPackage, env);
  const known = !wanted && existsSync(folder) && recentFailure(failureFile, conditions);
  if (known) return fallback(known);
  console.error('Downloading Electron…');
  const cause = (await downloadOfficial(electronPackage, env)) ?? 'Its installer left no program.';
  const downloaded = installedOfficial(electronPackage);
  if (downloaded) return downloaded;
  rememberFailure(failureFile, { time: Date.now(), conditions, cause });
  const failure = `Electron could not be downloaded. ${cause}`;
  if (wanted || !hasFallback) throw new Error(failure);
  // Now, since fetching the fallback may fail too.
  console.error(failure);
  return fallback();
}

export function announceRuntime({ kind, version, downloadFailure }: ElectronRuntime): void {
  if (kind === 'official') return;
  if (downloadFailure)
    console.error(`Electron's last download failed, and is tried again within a day. ${downloadFailure}`);
  console.error(
    `Using the fallback runtime, Electron ${version}. SYSADM_ELECTRON=official fetches the current one.`,
  );
}

/** Chromium refuses to start its sandbox as root. */
export function sandboxArguments(): string[] {
  return process.getuid?.() === 0 ? ['--no-sandbox'] : [];
}
