import { spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { openClient } from '../../client/client.js';
import { quickEnvironment } from './environment.js';
import { scratchFolder } from './scratch.js';

export const PASSPHRASE = 'a passphrase for tests';
const keys = [];

/** Making RSA keys is slow, so a test file shares them. */
export function testKey(index = 0) {
  return (keys[index] ??= generateKeyPairSync('rsa', {
    modulusLength: 2048,
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  }));
}

/** Starts one of the built commands. `ended` gives its exit code and output. */
export function startCommand(
  name,
  args,
  { input = '', prefix = [], dist = join(projectRoot, 'dist'), ...options } = {},
) {
  const [file, ...words] = [...prefix, process.execPath, join(dist, `${name}.cjs`), ...args];
  const child = spawn(file, words, options);
  const [out, err] = [[], []];
  child.stdout.on('data', (bytes) => out.push(bytes));
  child.stderr.on('data', (bytes) => err.push(bytes));
  child.stdin.on('error', () => {}).end(input);
  onTestFinished(() => void child.kill('SIGKILL'));
  const soFar = () => ({
    bytes: Buffer.concat(out),
    stdout: Buffer.concat(out).toString(),
    stderr: Buffer.concat(err).toString(),
  });
  return { child, soFar, ended: once(child, 'close').then(([code]) => ({ code, ...soFar() })) };
}

/** A fresh profile, for clients in this process and for the built CLI. All of it goes when the test ends. */
export function createProfile() {
  const home = join(scratchFolder(), 'profile');
  // No session bus, so that no test can reach the keychain of whoever runs it.
  const env = {
    ...quickEnvironment,
    SYSADM_HOME: home,
    SYSADM_PASSPHRASE: PASSPHRASE,
    DBUS_SESSION_BUS_ADDRESS: 'disabled:',
  };
  const embeddedPid = () => JSON.parse(readFileSync(join(home, 'server', 'embedded.json'), 'utf8')).pid;
  onTestFinished(() => {
    try {
      process.kill(embeddedPid(), 'SIGKILL');
    } catch {
      // None was started.
    }
  });

  const start = (args, options = {}) =>
    startCommand('sysadm', args, { ...options, env: { ...env, ...options.env } });
  function open(options = {}) {
    const launchEmbedded = (dataDir) => {
      const args = [join(projectRoot, 'dist/sysadm-server.cjs'), 'embedded', '--data-dir', dataDir];
      const child = spawn(process.execPath, args, { stdio: 'ignore', env: quickEnvironment });
      onTestFinished(() => void child.kill('SIGKILL'));
    };
    const client = openClient({ home, passphrase: PASSPHRASE, launchEmbedded, ...options });
    onTestFinished(() => client.close());
    return client;
  }
  /** A client whose default identity is `testKey()`. */
  async function openWithKey(options = {}) {
    const client = open(options);
    await client.identities.import('first', Buffer.from(testKey().privateKey));
    return client;
  }
  return {
    home,
    env,
    embeddedPid,
    open,
    openWithKey,
    start,
    sysadm: (args, options?) => start(args, options).ended,
  };
}

export function shell(line, machineIds = ['local'], more = {}) {
  return { steps: [{ shell: line }], machineIds, ...more };
}

/** Runs to the end, and gives the run with each machine's output as text. */
export async function finish(client, run) {
  const ended = await client.runs.wait(run.id);
  const results = ended.results.map((result) => ({
    ...result,
    output: outputOf(client, ended.id, result.position),
  }));
  return { ...ended, results, result: results[0] };
}

export function outputOf(client, runId, position = 0) {
  return Buffer.from(client.runs.readOutput(runId, position, 0, Infinity).bytes).toString();
}
