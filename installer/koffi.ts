/** The server's native module, in node_modules beside it. */
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Changes } from './changes.js';
import type { ClientLine } from './client-line.js';
import { run } from './commands.js';
import { explainFailure } from './places.js';
import type { Site } from './site.js';

const remove = (folder: string): void => rmSync(folder, { recursive: true, force: true });

/** Throws why it does not load. */
function loadedVersion(modulesDir: string, nodePath: string): string {
  const script =
    'try { console.log(require(process.argv[1]).version) } catch (error) { console.error(error.message); process.exit(1) }';
  return run(nodePath, ['-e', script, join(modulesDir, 'koffi')]);
}

function isInstalled({ modulesDir }: Site, nodePath: string, version: string): boolean {
  try {
    return existsSync(modulesDir) && loadedVersion(modulesDir, nodePath) === version;
  } catch {
    return false;
  }
}

export interface KoffiNeeds {
  site: Site;
  nodePath: string;
  version: string;
  changes: Changes;
  client: ClientLine;
  notes: string[];
}

/**
 * Unpacks and tries the wanted version beside the installed one. Gives the function that puts it in place, or
 * nothing if it is there already or cannot be had: the server runs without.
 */
export async function prepareKoffi(needs: KoffiNeeds): Promise<(() => void) | undefined> {
  const { site, nodePath, changes } = needs;
  if (isInstalled(site, nodePath, needs.version)) return;
  const platform = `${process.platform}-${process.arch}`;
  const { files } = await needs.client.ask({ type: 'want-koffi', platform }, 'koffi');
  if (!files) return;
  const workshop = join(site.programDir, 'modules.new');
  const [fresh, former] = [join(workshop, 'node_modules'), join(workshop, 'former')];
  try {
    remove(workshop);
    for (const [path, base64] of Object.entries(files)) {
      mkdirSync(dirname(join(fresh, path)), { recursive: true });
      writeFileSync(join(fresh, path), Buffer.from(base64, 'base64'), { mode: 0o644, flush: true });
    }
    loadedVersion(fresh, nodePath);
  } catch (error) {
    remove(workshop);
    needs.notes.push(
      `The server lacks its native module, koffi, and so what needs it, such as PAM. It cannot be used there: ${explainFailure(site, error)}`,
    );
    return;
  }
  changes.onEnd(() => remove(workshop));
  return () => {
    if (existsSync(site.modulesDir)) {
      renameSync(site.modulesDir, former);
      changes.onUndo(() => renameSync(former, site.modulesDir));
    }
    renameSync(fresh, site.modulesDir);
    changes.onUndo(() => remove(site.modulesDir));
  };
}
