import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { FALLBACK_VERSION, fallbackFolder, installFallback } from './setup/fallback-runtime.js';

/** Either kind starts an app as `EXECUTABLE FOLDER`, where FOLDER holds its package.json. */
export interface ElectronRuntime {
  kind: 'official' | 'fallback';
  version: string;
  executable: string;
  /** The unpacked distribution. The fallback's `resources/app` is its default app: leave it out of a package. */
  folder: string;
}

const DOWNLOAD_PATIENCE_MS = 5 * 60_000;
const electronPackage = join(import.meta.dirname, '..', 'node_modules', 'electron');

function installedOfficial(): ElectronRuntime | undefined {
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

function downloadOfficial(): ElectronRuntime | undefined {
  console.error('Downloading Electron…');
  // Its installer loads ES modules with require(), which Node 20.18 does only when asked.
  const flags = process.features.require_module ? [] : ['--experimental-require-module'];
  spawnSync(process.execPath, [...flags, join(electronPackage, 'install.js')], {
    stdio: 'ignore',
    timeout: DOWNLOAD_PATIENCE_MS,
  });
  return installedOfficial();
}

/**
 * The official Electron where it can be had, else the fallback; either is fetched if need be. `SYSADM_ELECTRON`
 * set to `fallback` or `official` allows only that one. Once the fallback is cached, no download is tried.
 */
export async function findElectronRuntime(): Promise<ElectronRuntime> {
  const { SYSADM_ELECTRON: wanted, XDG_CACHE_HOME } = process.env;
  if (wanted && wanted !== 'fallback' && wanted !== 'official')
    throw new Error(`SYSADM_ELECTRON must be "official" or "fallback", not "${wanted}".`);
  const folder = fallbackFolder(join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'sysadm'));

  if (wanted !== 'fallback') {
    const triesDownload = wanted === 'official' || !existsSync(folder);
    const official = installedOfficial() ?? (triesDownload ? downloadOfficial() : undefined);
    if (official) return official;
    if (wanted) throw new Error('Electron could not be downloaded. "npx install-electron" shows why.');
  }
  if (!existsSync(folder)) await installFallback(folder);
  return { kind: 'fallback', version: FALLBACK_VERSION, executable: join(folder, 'electron'), folder };
}

export function announceRuntime({ kind, version }: ElectronRuntime): void {
  if (kind === 'official') return;
  console.error(
    `Using the fallback runtime, Electron ${version}. SYSADM_ELECTRON=official fetches the current one.`,
  );
}

/** Chromium refuses to start its sandbox as root. */
export function sandboxArguments(): string[] {
  return process.getuid?.() === 0 ? ['--no-sandbox'] : [];
}
