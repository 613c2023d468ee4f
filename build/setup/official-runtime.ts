/** Downloads Electron with its own package's installer, which checks it against that package's hashes. */
import { execFile, type ExecFileException } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { proxyFor, proxySettings } from '../../link/proxy.js';
import { errorMessage } from '../../protocol/errors.js';
import { toPlainLine } from '../../protocol/plain-text.js';

const DOWNLOAD_PATIENCE_MINUTES = 15;
/** How Node's refusals of newer code read. */
const TOO_NEW =
  /ERR_REQUIRE_(ESM|ASYNC_MODULE)|ERR_UNKNOWN_BUILTIN_MODULE|^SyntaxError|is not (a function|a constructor|defined)|bad option/m;

function manifestOf(electronPackage: string): { version: string; engines: { node: string } } {
  return JSON.parse(readFileSync(join(electronPackage, 'package.json'), 'utf8')) as ReturnType<
    typeof manifestOf
  >;
}

/** The installer heeds a proxy only when told to, and silently goes without one whose setting it cannot read. */
function proxyVariables(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const { url: own, exceptions } = proxySettings(env);
  const url = (own || env.npm_config_https_proxy || env.npm_config_proxy)?.trim();
  if (!url) return {};
  // Throws if the setting is malformed.
  proxyFor({ host: 'example.invalid', port: 443 }, { url, exceptions: '' });
  const whole = url.includes('://') ? url : `http://${url}`;
  return {
    ELECTRON_GET_USE_PROXY: '1',
    // It reads these first, even when they are empty.
    https_proxy: whole,
    http_proxy: env.http_proxy || env.HTTP_PROXY || whole,
    no_proxy: exceptions || env.npm_config_noproxy || '',
  };
}

/** Changes with anything that could make a failed download work. Too short to give a password away. */
export function downloadConditions(electronPackage: string, env: NodeJS.ProcessEnv): string {
  const settings = Object.entries(env)
    .filter(
      ([name, value]) =>
        value && /^(npm_config_)?(https?_|no_?)?proxy$|electron_mirror$|^NODE_EXTRA_CA_CERTS$/i.test(name),
    )
    .sort();
  const conditions = JSON.stringify([manifestOf(electronPackage).version, process.version, settings]);
  return createHash('sha256').update(conditions).digest('hex').slice(0, 4);
}

/** One line, from what the installer printed. `wantedNode` is the range that Electron's package asks for. */
export function explainDownloadFailure(printed: string, node: string, wantedNode: string): string {
  const line = /^\w*Error\b.*/m.exec(printed)?.[0] ?? printed.trim().split('\n').at(-1);
  const shown = (line || 'The installer gave no reason').replace(/^Error: /, '').replace(/\/\/\S*@/g, '//');
  const cause = toPlainLine(shown, 400).replace(/\.?$/, '.');
  const least = /\d[\d.]*/.exec(wantedNode)?.[0] ?? '0';
  const isOlder = node.localeCompare(least, 'en', { numeric: true }) < 0;
  if (isOlder && TOO_NEW.test(printed))
    return `${cause} Electron's installer needs Node ${least} or later, and this is Node ${node}.`;
  return /certificate/i.test(cause)
    ? `${cause} If a proxy inspects TLS, name its authority's certificate in NODE_EXTRA_CA_CERTS.`
    : cause;
}

/** Gives the cause if it fails. */
export async function downloadOfficial(
  electronPackage: string,
  env: NodeJS.ProcessEnv,
): Promise<string | undefined> {
  // The installer loads ES modules with require(), which Node 20.18 does only when asked.
  const flags = process.features.require_module ? [] : ['--experimental-require-module'];
  const scripts = [join(import.meta.dirname, 'install-electron.mjs'), join(electronPackage, 'install.js')];
  try {
    await promisify(execFile)(process.execPath, ['--no-warnings', ...flags, ...scripts], {
      env: { ...env, ...proxyVariables(env), ELECTRON_GET_NO_PROGRESS: '1' },
      timeout: DOWNLOAD_PATIENCE_MINUTES * 60_000,
    });
    return undefined;
  } catch (error) {
    const { killed, stderr } = error as ExecFileException;
    if (killed) return `It took over ${DOWNLOAD_PATIENCE_MINUTES} minutes.`;
    if (stderr === undefined) return errorMessage(error);
    return explainDownloadFailure(stderr, process.versions.node, manifestOf(electronPackage).engines.node);
  }
}
