/** What the command line and the window do with a list that has been read. */
import { createPublicKey } from 'node:crypto';
import { fingerprintOf } from '../../link/fingerprint.js';
import { errorMessage } from '../../protocol/errors.js';
import { traitsOf } from '../../protocol/route.js';
import type { Client } from '../api.js';
import type { Identity, Machine, MachineEntry } from '../types.js';
import type { KeyFiles } from './original-list.js';

async function importKey(
  client: Client,
  base: string,
  file: Uint8Array,
  password?: string,
): Promise<Identity> {
  const { readKeyFile } = await import('../key-files/read-key-file.js');
  const fingerprint = fingerprintOf(createPublicKey(readKeyFile(file, password).privateKey));
  const present = client.identities.list();
  const same = present.find((identity) => identity.fingerprint === fingerprint);
  let name = base;
  for (let number = 2; present.some((identity) => identity.name === name); number++)
    name = `${base}-${number}`;
  return same ?? client.identities.import(name, file, password);
}

/** With a wrong password nothing is saved. Doing it again adds nothing twice. */
export async function saveList(
  client: Client,
  entries: MachineEntry[],
  keyFiles?: KeyFiles,
  password?: string,
): Promise<{ added: Machine[]; known: Machine[]; notes: string[] }> {
  if (!keyFiles) return { ...client.machines.addEntries(entries), notes: [] };
  const identity = await importKey(client, 'sysadm-client', keyFiles.servers, password);
  const bridgeNote = await importKey(client, 'sysadm-client-bridges', keyFiles.bridges, password).then(
    ({ name }) => `The key for bridges is "${name}".`,
    (error: unknown) => `The key for bridges is not imported. ${errorMessage(error)}`,
  );
  const { added, known } = client.machines.addEntries(entries);
  // A machine that is in use keeps the key that it logs in with.
  const withKey = (machine: Machine): Machine =>
    machine.fingerprint || machine.identityId || !traitsOf(machine).canEnroll
      ? machine
      : client.machines.update(machine.id, { identityId: identity.id });
  return {
    added: added.map(withKey),
    known: known.map(withKey),
    notes: [
      `New machines log in with the key "${identity.name}" once you confirm their fingerprints.`,
      bridgeNote,
    ],
  };
}
