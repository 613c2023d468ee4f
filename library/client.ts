import type { Client as FullClient } from '../client/api.js';
import { openClient as openFullClient } from '../client/client.js';
import type { Machine as FullMachine, RunResult } from '../client/types.js';
import { SysadmError } from '../protocol/errors.js';
import type { Step } from '../protocol/jobs.js';
import { isFinalResultState } from '../protocol/outcome.js';
import { addressOf, LOCAL_MACHINE } from '../protocol/route.js';
import type { Client, ClientOptions, Command, Machine, Result, RunOptions } from './types.js';

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;

function toMachine(machine: FullMachine): Machine {
  return { name: machine.name, address: addressOf(machine), tags: [...machine.tags] };
}

function toResult({ runs }: FullClient, runId: string, result: RunResult): Result {
  const { machineName, position, state, exitCode, reason, durationMs, outputBytes } = result;
  const start = Math.max(0, outputBytes - MAX_OUTPUT_BYTES);
  const { offset, bytes } = runs.readOutput(runId, position, start, MAX_OUTPUT_BYTES);
  return {
    machine: machineName,
    state: isFinalResultState(state) ? state : 'unknown',
    exitCode,
    reason,
    durationMs,
    output: new TextDecoder().decode(bytes),
    omittedBytes: offset,
  };
}

async function run(client: FullClient, command: Command, options: RunOptions): Promise<Result[]> {
  const { on = LOCAL_MACHINE, signal, cwd, env, timeoutMs, batch, maxFailures } = options;
  signal?.throwIfAborted();
  const machineIds = client.machines.select(on).map(({ id }) => id);
  const steps = [toStep(command)];
  const { id } = client.runs.start(
    { steps, machineIds, cwd, env, timeoutMs, batch, maxFailures },
    { attended: true },
  );
  const cancel = (): void => client.runs.cancel(id);
  signal?.addEventListener('abort', cancel);
  try {
    const { results } = await client.runs.wait(id);
    client.runs.markAnnounced(id);
    return results.map((result) => toResult(client, id, result));
  } finally {
    signal?.removeEventListener('abort', cancel);
  }
}

function toStep(command: Command): Step {
  if (Array.isArray(command)) return { argv: [...command] };
  if (typeof command === 'object' && 'shell' in command) return { shell: command.shell };
  throw new SysadmError('invalid', 'Give a command as ["program", "argument"] or as { shell: "line" }.');
}

/** Opens a profile. Call `close()` when done. */
export function openClient({ home, passphrase }: ClientOptions = {}): Client {
  const client = openFullClient({ home, passphrase });
  return {
    machines: (selector = 'all') => client.machines.select(selector).map(toMachine),
    addMachine: async ({ name, address, fingerprint, credentials, tags }) =>
      toMachine(await client.machines.add({ name, address, fingerprint, credentials, tags })),
    publicKey: async () => (await client.identities.ensureDefault()).publicKeyPem,
    run: (command, options = {}) => run(client, command, options),
    call: (machine, namespace, name, args) => client.machines.call(machine, namespace, name, args),
    close: () => client.close(),
  };
}
