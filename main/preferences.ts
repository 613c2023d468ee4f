import { ipcMain } from 'electron';
import type Store from 'electron-store';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod/mini';
import type { Preferences } from '../preload/contract.js';
import { errorMessage, SysadmError } from '../protocol/errors.js';

export interface StoredPreferences extends Preferences {
  windowSize: { width: number; height: number };
}

/** For those who only read them. */
export interface PreferenceSource {
  readonly current: Preferences;
}

export const notifyPolicySchema = z.enum(['always', 'failure', 'never']);
export const preferenceChangesSchema = z.partial(
  z.object({
    notify: notifyPolicySchema,
    notifyOthersJobs: z.boolean(),
    notifyMachineDown: z.boolean(),
    notifyDiskFull: z.boolean(),
    confirmFrom: z.int().check(z.gte(1), z.lte(10_000)),
  }),
);
const pixels = z.int().check(z.gte(1), z.lte(20_000));
const fileSchema = z.extend(preferenceChangesSchema, {
  version: z.literal(1),
  windowSize: z.optional(z.object({ width: pixels, height: pixels })),
});

const defaults: StoredPreferences = {
  notify: 'always',
  notifyOthersJobs: false,
  notifyMachineDown: true,
  notifyDiskFull: true,
  confirmFrom: 5,
  windowSize: { width: 1120, height: 720 },
};

export class PreferenceStore implements PreferenceSource {
  current: StoredPreferences = defaults;

  readonly #folder: string;
  #store: Store | undefined;

  constructor(folder: string, onNotice: (notice: string) => void) {
    this.#folder = folder;
    // Read here rather than by the store, which either throws on a damaged file or writes over it.
    const path = join(folder, 'preferences.json');
    if (!existsSync(path)) return;
    try {
      const { version, ...stored } = fileSchema.parse(JSON.parse(readFileSync(path, 'utf8')));
      this.current = { ...defaults, ...stored };
    } catch {
      onNotice(`The settings file could not be read, so the defaults are in use. ${setAside(path)}`);
    }
  }

  /** The change holds for this session even if it cannot be saved. */
  async update(changes: Partial<StoredPreferences>): Promise<void> {
    const given = Object.entries(changes).filter(([, value]) => value !== undefined);
    this.current = { ...this.current, ...Object.fromEntries(given) };
    try {
      this.#store ??= await openStore(this.#folder);
      this.#store.set({ version: 1, ...this.current });
    } catch (error) {
      throw new SysadmError(
        'storage',
        `The setting holds until you quit, but was not saved: ${errorMessage(error)}`,
      );
    }
  }
}

async function openStore(folder: string): Promise<Store> {
  // Loaded at the first change: it takes longer to load than all the rest of main.
  const { default: ElectronStore } = await import('electron-store');
  const store = new ElectronStore({ cwd: folder, name: 'preferences', configFileMode: 0o600 });
  // It listens for renderers without checking who they are, and ours has no use for it.
  ipcMain.removeAllListeners('electron-store-get-data');
  return store;
}

function setAside(path: string): string {
  const keptAs = `${path}.damaged-${Date.now()}`;
  try {
    renameSync(path, keptAs);
    return `It is kept as ${keptAs}.`;
  } catch {
    return `It is still at ${path}.`;
  }
}
