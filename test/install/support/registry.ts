import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { projectRoot } from '../../../build/bundles.js';

function lockedPackages() {
  const { packages } = JSON.parse(readFileSync(join(projectRoot, 'package-lock.json'), 'utf8'));
  return Object.entries(packages)
    .slice(1)
    .map(([path, { integrity, ...locked }]) => {
      const folder = join(projectRoot, path);
      const file = join(folder, 'package.json');
      // Those for other systems are in the lock file only.
      const manifest = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : locked;
      return {
        folder,
        manifest: {
          ...manifest,
          name: locked.name ?? path.split('node_modules/').at(-1),
          version: locked.version,
        },
      };
    });
}

/** An npm registry on loopback that serves this checkout's dependencies. `served` lists what was downloaded. */
export async function startRegistry() {
  const packages = lockedPackages();
  const served = [];
  const server = createServer((request, response) => {
    const path = decodeURIComponent(request.url).slice(1);
    const wanted = packages[/^-\/(\d+)\.tgz$/.exec(path)?.[1]];
    if (wanted && existsSync(wanted.folder)) {
      served.push(wanted.manifest.name);
      // Electron's binary is in its folder here, but not in its package.
      const left = [
        './node_modules',
        ...(wanted.manifest.name === 'electron' ? ['./dist', './path.txt'] : []),
      ];
      const options = [
        ...left.map((name) => `--exclude=${name}`),
        '--hard-dereference',
        '--transform=s,^\\.,package,',
      ];
      return void spawn('tar', ['-c', ...options, '.'], {
        cwd: wanted.folder,
        stdio: ['ignore', 'pipe', 'inherit'],
      }).stdout.pipe(response);
    }
    const versions = packages.flatMap(({ manifest }, index) =>
      manifest.name === path
        ? [[manifest.version, { ...manifest, dist: { tarball: `${url}-/${index}.tgz` } }]]
        : [],
    );
    response.writeHead(versions.length > 0 ? 200 : 404, { 'content-type': 'application/json' });
    response.end(JSON.stringify({ name: path, versions: Object.fromEntries(versions) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}/`;
  onTestFinished(() => void server.close().closeAllConnections());
  return { url, served };
}
