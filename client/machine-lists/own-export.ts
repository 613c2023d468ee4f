import * as z from 'zod/mini';
import { flatten } from '../routes/flat-machine.js';
import type { Machine } from '../types.js';
import { checked, parseJson } from './json.js';
import { fail, type Listing } from './listing.js';

export const EXPORT_FORMAT = 'sysadm-machines';
const EXPORT_VERSION = 1;

const optionalText = z.nullish(z.string());
const fileSchema = z.object({ version: z.int(), machines: z.array(z.unknown()) });
const machineSchema = z.object({
  name: z.string(),
  address: z.string(),
  tags: z.nullish(z.array(z.string())),
  user: optionalText,
  fingerprint: optionalText,
  sshTarget: optionalText,
  via: z.nullish(z.literal('ssh')),
  system: z.nullish(z.boolean()),
});

/** Holds no secret. `local` and machines behind a bridge have no address, and are left out. */
export function writeMachineList(machines: readonly Machine[]): string {
  const entries = machines
    .map(flatten)
    .filter(({ address }) => address !== null)
    .map(({ name, address, tags, user, fingerprint, sshTarget, via, system }) => ({
      name,
      address,
      tags,
      user,
      fingerprint,
      sshTarget,
      via,
      system,
    }));
  const file = { format: EXPORT_FORMAT, version: EXPORT_VERSION, machines: entries };
  return `${JSON.stringify(file, (_, value: unknown) => value ?? undefined, 2)}\n`;
}

export function readOwnExport(text: string, listing: Listing): void {
  const file = checked('The file', fileSchema, parseJson(text));
  if (file.version > EXPORT_VERSION) fail('This list was exported by a newer SysAdm. Upgrade to import it.');
  file.machines.forEach((value, index) => {
    const place = `Machine ${index + 1}`;
    const machine = checked(place, machineSchema, value);
    listing.add(place, {
      name: machine.name.trim(),
      address: machine.address,
      tags: machine.tags?.map((tag) => tag.trim()),
      user: machine.user?.trim(),
      fingerprint: machine.fingerprint?.trim(),
      sshTarget: machine.sshTarget?.trim(),
      throughSsh: machine.via ? { system: machine.system ?? false } : undefined,
    });
  });
}
