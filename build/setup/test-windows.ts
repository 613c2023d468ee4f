import { execFileSync, spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../bundles.js';
import { ensureSystemPackages } from './system-packages.js';
import { Wine } from './wine.js';

const FOR_WINDOWS = ['--os=win32', '--cpu=x64', '--ignore-scripts', '--loglevel=error'];

function run(cwd: string, program: string, ...args: string[]): string {
  return execFileSync(program, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim();
}

/** The sources as they stand, with Windows' own modules, which are kept until the lock file changes. */
function copyCheckout(folder: string): void {
  const lockOf = (root: string): string => fs.readFileSync(join(root, 'package-lock.json'), 'utf8');
  const isCurrent =
    fs.existsSync(join(folder, 'node_modules', '.package-lock.json')) &&
    lockOf(folder) === lockOf(projectRoot);
  fs.mkdirSync(folder, { recursive: true });
  for (const name of fs.readdirSync(folder))
    if (name !== 'node_modules' || !isCurrent) fs.rmSync(join(folder, name), { recursive: true });
  for (const file of run(projectRoot, 'git', 'ls-files', '-co', '--exclude-standard').split('\n'))
    if (fs.existsSync(join(projectRoot, file))) fs.cpSync(join(projectRoot, file), join(folder, file));
  if (!isCurrent) run(folder, 'npm', 'ci', '--include=dev', ...FOR_WINDOWS);
}

/** Without libsql, which cannot load on many a Windows. */
function installPackage(folder: string): void {
  run(projectRoot, 'npm', 'pack', '--loglevel=error', `--pack-destination=${folder}`);
  const [archive] = fs.readdirSync(folder);
  fs.writeFileSync(join(folder, 'package.json'), '{}');
  run(folder, 'npm', 'install', '--prefer-offline', ...FOR_WINDOWS, `./${archive}`);
  for (const name of ['libsql', '@libsql'])
    fs.rmSync(join(folder, 'node_modules', name), { recursive: true });
}

/** Gives what test/windows/ needs to log in to it. */
async function startLinuxServer(folder: string, signal: AbortSignal): Promise<object> {
  const command = [
    join(projectRoot, 'dist', 'sysadm-server.cjs'),
    '--data-dir',
    join(folder, 'linux-server'),
  ];
  const { privateKey, publicKey } = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  });
  fs.writeFileSync(join(folder, 'key.pub'), publicKey);
  run(folder, process.execPath, ...command, 'import-key', userInfo().username, 'key.pub');
  const flags = ['--host', '127.0.0.1', '--port', '0', '--no-password-auth'];
  const server = spawn(process.execPath, [...command, ...flags], { stdio: ['ignore', 'pipe', 'inherit'] });
  signal.addEventListener('abort', () => server.kill());
  const [line] = await once(server.stdout, 'data', { signal: AbortSignal.timeout(60_000) });
  const fingerprint = run(folder, process.execPath, ...command, 'fingerprint');
  return { address: /\/\/(\S+)/.exec(String(line))?.[1], fingerprint, privateKey, folder };
}

/** `npm test` as Windows runs it, under Wine, with the packed commands. Arguments go to Vitest. */
export async function main(args: string[]): Promise<number> {
  if (!ensureSystemPackages(['windows'])) return 1;
  const wine = await Wine.prepare();
  const [checkout, installed] = [wine.path('checkout'), wine.path('Größe & Co')];
  fs.rmSync(installed, { recursive: true, force: true });
  fs.mkdirSync(installed);
  copyCheckout(checkout);
  installPackage(installed);
  const finished = new AbortController();
  try {
    return await wine.runNode(['build/bootstrap.mjs', 'test', ...args], checkout, {
      SYSADM_TEST_DIST: 'C:\\Größe & Co\\node_modules\\sysadm\\dist',
      SYSADM_TEST_LINUX_SERVER: JSON.stringify(await startLinuxServer(installed, finished.signal)),
    });
  } finally {
    finished.abort();
    wine.stop();
  }
}
