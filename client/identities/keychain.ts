import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';

const SERVICE = 'SysAdm';

type Call = ['getPassword', account: string] | ['setPassword', account: string, secret: string];
type Keytar = Record<Call[0], (...args: string[]) => Promise<string | null | undefined>>;

/** The call comes on standard input, since it may hold the secret. */
const CALLER = `
  const [path, method, ...args] = JSON.parse(require('node:fs').readFileSync(0, 'utf8'));
  require(path)[method](...args).then((secret) => process.stdout.write(secret ?? ''));`;

/** A call that the keychain does not answer cannot be withdrawn, and keeps its process from exiting. */
function callApart(path: string, [method, ...args]: Call, signal: AbortSignal): Promise<string> {
  const { NODE_OPTIONS, ...env } = process.env;
  const options = { env, signal, cwd: dirname(path), windowsHide: true };
  return new Promise((resolve, reject) => {
    execFile(process.execPath, ['-e', CALLER], options, (error, secret) =>
      error ? reject(error) : resolve(secret),
    )
      .stdin?.on('error', reject)
      .end(JSON.stringify([path, method, SERVICE, ...args]));
  });
}

async function callKeytar(call: Call, deadline?: AbortSignal): Promise<string | null | undefined> {
  // Loaded on first use: it needs libsecret, which a machine with no desktop may lack.
  const require = createRequire(import.meta.filename);
  // Electron may be forbidden to run as Node.
  if (deadline && !process.versions.electron) return callApart(require.resolve('keytar'), call, deadline);
  deadline?.throwIfAborted();
  const [method, ...args] = call;
  const answer = (require('keytar') as Keytar)[method](SERVICE, ...args);
  return deadline ? Promise.race([answer, once(deadline, 'abort').then(() => null)]) : answer;
}

/** Null if the keychain is missing or locked, or has no such secret: keytar cannot tell these apart. */
export async function readKeychainSecret(account: string, deadline?: AbortSignal): Promise<string | null> {
  return (await callKeytar(['getPassword', account], deadline).catch(() => null)) || null;
}

/** Whether the secret was stored and can be read back. */
export async function storeKeychainSecret(
  account: string,
  secret: string,
  deadline?: AbortSignal,
): Promise<boolean> {
  try {
    await callKeytar(['setPassword', account, secret], deadline);
  } catch {
    return false;
  }
  return (await readKeychainSecret(account, deadline)) === secret;
}
