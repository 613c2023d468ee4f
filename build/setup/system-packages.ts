import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The packages under these headings of the list, each as its alternatives. */
export function readPackageList(text: string, sections: string[]): string[][] {
  let section = '';
  const packages: string[][] = [];
  for (const line of text.split('\n').map((raw) => raw.replace(/#.*/, '').trim())) {
    if (line.startsWith('[')) section = line.slice(1, -1);
    else if (line && sections.includes(section)) packages.push(line.split('|'));
  }
  return packages;
}

/** Undefined on a system without dpkg. */
function installedPackages(): Set<string> | undefined {
  const { stdout, status } = spawnSync('dpkg-query', ['-W', '-f', '${db:Status-Status} ${Package}\n'], {
    encoding: 'utf8',
  });
  if (status !== 0) return undefined;
  return new Set([...stdout.matchAll(/^installed (.+)$/gm)].map(([, name = '']) => name));
}

function availableName(alternatives: string[]): string {
  const isKnown = (name: string): boolean => spawnSync('apt-cache', ['show', name]).stdout?.length > 0;
  return alternatives.slice(0, -1).find(isKnown) ?? alternatives.at(-1) ?? '';
}

function aptGet(...args: string[]): boolean {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  const options = ['-qq', '-y', '-o', 'DPkg::Lock::Timeout=300'];
  return spawnSync('apt-get', [...options, ...args], { env, stdio: ['ignore', 'ignore', 2] }).status === 0;
}

/** Installs what is missing when run as root; otherwise prints the line that would. False if any is still missing. */
export function ensureSystemPackages(sections: string[]): boolean {
  const installed = process.platform === 'linux' ? installedPackages() : undefined;
  if (!installed) return true;
  const list = readFileSync(join(import.meta.dirname, '..', 'system-packages'), 'utf8');
  const missing = readPackageList(list, sections).filter(
    (names) => !names.some((name) => installed.has(name)),
  );
  if (missing.length === 0) return true;

  if (process.getuid?.() === 0) {
    console.error(`Installing ${missing.length} Debian packages…`);
    aptGet('update');
    if (aptGet('install', '--no-install-recommends', ...missing.map(availableName))) return true;
  }
  console.error('Some Debian packages are missing. Install them with:');
  console.error(`sudo apt-get install ${missing.map(availableName).join(' ')}`);
  return false;
}
