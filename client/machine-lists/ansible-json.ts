/** What `ansible-inventory --list` and inventory scripts print. Unlike in an inventory, hosts are in lists. */
import * as z from 'zod/mini';
import { VAULT_VALUE, type Inventory, type Variables } from './inventory.js';
import { checked, parseJson } from './json.js';
import { at } from './listing.js';

const names = z.array(z.string());
const mapping = z.record(z.string(), z.unknown());
const groupSchema = z.object({
  hosts: z.nullish(names),
  children: z.nullish(names),
  vars: z.nullish(mapping),
});
const metaSchema = z.nullish(z.object({ hostvars: z.nullish(z.record(z.string(), mapping)) }));

function textOf(value: unknown): string {
  if (typeof value === 'string' || typeof value === 'number') return String(value).trim();
  if (!value || typeof value !== 'object') return '';
  if ('__ansible_vault' in value) return VAULT_VALUE;
  return '__ansible_unsafe' in value ? String(value.__ansible_unsafe).trim() : '';
}

function variablesOf(values: Record<string, unknown> | null | undefined): Variables {
  return new Map(Object.entries(values ?? {}).map(([key, value]) => [key.toLowerCase(), textOf(value)]));
}

export function readAnsibleJson(text: string, inventory: Inventory): void {
  const { _meta, ...groups } = checked('The file', mapping, parseJson(text));
  const hostVariables = new Map(Object.entries(checked('"_meta"', metaSchema, _meta)?.hostvars ?? {}));
  for (const [name, value] of Object.entries(groups)) {
    const place = `Group "${name.slice(0, 80)}"`;
    const group = checked(place, groupSchema, Array.isArray(value) ? { hosts: value } : value);
    inventory.group(name).variables = variablesOf(group.vars);
    for (const child of group.children ?? []) inventory.group(child).parents.add(name);
    for (const host of group.hosts ?? []) {
      at(place, () => inventory.addHosts(place, host, name, variablesOf(hostVariables.get(host))));
      // Once is enough for a host that is in many groups.
      hostVariables.delete(host);
    }
  }
}
