import { openClient as openFullClient } from '../client/client.js';
import { getRequest, putRequest, type TransferOptions } from '../client/transfers.js';
import type { Machine as FullMachine } from '../client/types.js';
import { addressOf } from '../protocol/route.js';
import { Runner } from './runner.js';
import type { Client, ClientOptions, CopyOptions, Machine } from './types.js';

function toMachine(machine: FullMachine): Machine {
  return { name: machine.name, address: addressOf(machine), tags: [...machine.tags] };
}

/** Opens a profile. Call `close()` when done. */
export function openClient({ home, passphrase }: ClientOptions = {}): Client {
  const client = openFullClient({ home, passphrase });
  const runner = new Runner(client);
  const copyOptions = ({ dryRun, ...options }: CopyOptions): TransferOptions => ({
    ...runner.common(options),
    isDryRun: dryRun,
  });
  return {
    machines: (selector = 'all') => client.machines.select(selector).map(toMachine),
    addMachine: async ({ name, address, fingerprint, credentials, tags }) =>
      toMachine(await client.machines.add({ name, address, fingerprint, credentials, tags })),
    publicKey: async () => (await client.identities.ensureDefault()).publicKeyPem,
    run: async (command, options = {}) => runner.start(runner.request(command, options), options).results,
    async put(local, remote, options = {}) {
      const request = await putRequest([local].flat(), remote, {
        ...copyOptions(options),
        mode: options.mode,
      });
      return runner.start(request, options).results;
    },
    get: async (remote, local, options = {}) =>
      runner.start(await getRequest(remote, local, copyOptions(options)), options).results,
    terminal: (machine, options) => runner.terminal(machine, options),
    call: (machine, namespace, name, args) => client.machines.call(machine, namespace, name, args),
    close: () => client.close(),
  };
}
