/** An Ansible inventory, whichever syntax it was written in. */
import { MAX_MACHINES } from '../names.js';
import { formatSshTarget } from '../ssh-target.js';
import { expandHostRanges } from './host-ranges.js';
import { workLimit } from './lines.js';
import { at, fail, failAt, parsePort, tooManyMachines, type Listing } from './listing.js';

export type Variables = Map<string, string>;

/** The variables that a group or a host has in files of its own. */
export type VariableFiles = (folder: 'group_vars' | 'host_vars', owner: string) => Variables;

/** Stands for a value that cannot be known here, as a template does. */
export const VAULT_VALUE = '{{ encrypted with ansible-vault }}';

interface Member {
  variables: Variables;
  parents: Set<string>;
}

const MAX_GROUP_DEPTH = 32;
const MAX_VARIABLE_LENGTH = 1024;
const MAX_TEMPLATE_DEPTH = 8;
const template = /\{[{%]/;
const sshConnections = /^(ansible\.builtin\.)?(ssh|smart|paramiko|paramiko_ssh)$/;
const windowsConnections = /(winrm|psrp)$/;
const sshArgumentVariables = ['ansible_ssh_args', 'ansible_ssh_common_args', 'ansible_ssh_extra_args'];
const keyFileVariables = ['ansible_ssh_private_key_file', 'ansible_private_key_file'];

/** Fills in plain `{{ name }}`. Filters, look-ups and the rest of Jinja stay as they are. */
function fillIn(value: string, lookUp: (key: string) => string | undefined): string {
  let text = value.slice(0, MAX_VARIABLE_LENGTH);
  for (let depth = 0; depth < MAX_TEMPLATE_DEPTH && template.test(text); depth++)
    text = text
      .replace(
        /\{\{\s*(\w+)\s*\}\}/g,
        (whole, key: string) => lookUp(key)?.slice(0, MAX_VARIABLE_LENGTH) ?? whole,
      )
      .slice(0, MAX_VARIABLE_LENGTH);
  return text;
}

export class Inventory {
  readonly spend = workLimit();
  private readonly hosts = new Map<string, Member & { place: string }>();
  private readonly groups = new Map<string, Member>();
  private readonly depths = new Map<string, number>();
  private readonly unknownAddresses: [place: string, cause: string][] = [];

  group(name: string): Member {
    const group = this.groups.get(name) ?? { variables: new Map(), parents: new Set() };
    this.groups.set(name, group);
    return group;
  }

  /** `pattern` may hold ranges, and end in an SSH port. */
  addHosts(place: string, pattern: string, group: string, variables: Variables): void {
    for (const word of expandHostRanges(pattern)) {
      this.spend(1 + variables.size);
      const [, bracketed, bare, port] = /^(?:\[(.*)\]|([^:]*))(?::(\d+))?$/.exec(word) ?? [];
      const name = bracketed ?? bare ?? word;
      const host = this.hosts.get(name) ?? { place, variables: new Map(), parents: new Set() };
      if (this.hosts.set(name, host).size > MAX_MACHINES) tooManyMachines();
      host.parents.add(group);
      if (port) host.variables.set('ansible_port', port);
      for (const [key, value] of variables) host.variables.set(key, value);
    }
  }

  listInto(listing: Listing, files: VariableFiles = () => new Map()): void {
    for (const [name, host] of this.hosts) at(host.place, () => this.listHost(name, host, listing, files));
    const [first] = this.unknownAddresses;
    if (first && this.unknownAddresses.length === this.hosts.size) failAt(...first);
  }

  private priorityOf(group: string): number {
    return Number(this.group(group).variables.get('ansible_group_priority') ?? 1);
  }

  private depthOf(group: string, steps: number = 0): number {
    if (group === 'all') return 0;
    if (steps > MAX_GROUP_DEPTH) fail(`The group "${group}" contains itself, or is nested too deeply.`);
    const depth =
      this.depths.get(group) ??
      [...this.group(group).parents].reduce((most, up) => Math.max(most, 1 + this.depthOf(up, steps + 1)), 1);
    this.depths.set(group, depth);
    return depth;
  }

  private listHost(
    name: string,
    host: Member & { place: string },
    listing: Listing,
    files: VariableFiles,
  ): void {
    const groups = new Set([...host.parents, 'all']);
    if ([...groups].some((group) => group !== 'all' && group !== 'ungrouped')) groups.delete('ungrouped');
    else groups.add('ungrouped');
    for (const group of groups) for (const parent of this.group(group).parents) groups.add(parent);
    // As in Ansible: a child group outranks its parent, a later name an earlier one, and the host them all.
    const ranked = [...groups].sort(
      (a, b) =>
        this.depthOf(a) - this.depthOf(b) || this.priorityOf(a) - this.priorityOf(b) || (a < b ? -1 : 1),
    );
    const [groupFiles, hostFile] = [
      ranked.map((group) => files('group_vars', group)),
      files('host_vars', name),
    ];
    const layers = [
      ...ranked.map((group) => this.group(group).variables),
      ...groupFiles,
      host.variables,
      hostFile,
      new Map([
        ['inventory_hostname', name],
        ['inventory_hostname_short', name.replace(/\..*/, '')],
      ]),
    ]
      .filter(({ size }) => size > 0)
      .reverse();
    this.spend(ranked.length);
    const lookUp = (key: string): string | undefined => {
      this.spend(layers.length / 100);
      return layers.find((layer) => layer.has(key))?.get(key);
    };
    const setting = (...keys: string[]): string | undefined => {
      const value = keys.map(lookUp).find(Boolean);
      return value && fillIn(value, lookUp);
    };
    let hasUnknowns = false;
    const optional = (
      what: string,
      keys = [`ansible_ssh_${what}`, `ansible_${what}`],
    ): string | undefined => {
      const value = setting(...keys);
      if (!value || !template.test(value)) return value;
      hasUnknowns = true;
      listing.warn(
        host.place,
        `The ${what} "${value}" is a template that only Ansible can fill in, so it is left out.`,
      );
    };

    const connection = optional('connection') ?? 'ssh';
    const isSsh = sshConnections.test(connection);
    if (!isSsh && !windowsConnections.test(connection)) {
      listing.warn(host.place, `"${name}" is left out: Ansible reaches it by "${connection}", not over SSH.`);
      return;
    }
    const address = setting('ansible_ssh_host', 'ansible_host') ?? name;
    if (template.test(address)) {
      const cause = `The address of "${name}" is encrypted, or a template that only Ansible can fill in`;
      this.unknownAddresses.push([host.place, `${cause}. Write it out.`]);
      listing.warn(host.place, `${cause}, so the machine is left out.`);
      return;
    }
    const [user, sshPort, port] = [optional('user'), optional('port'), optional('port', ['sysadm_port'])];
    const sshArguments = sshArgumentVariables.map((key) => setting(key)).join('');
    if (sshArguments || keyFileVariables.some(lookUp))
      listing.warn(
        host.place,
        'SSH options and key files in an inventory are not used. Put them in ~/.ssh/config.',
      );
    const hasFiles = [...groupFiles, hostFile].some(({ size }) => size > 0);
    const place = hasFiles ? `${host.place}, or its group_vars or host_vars` : host.place;
    const portOf = (text?: string): number | undefined =>
      text ? at(place, () => parsePort(text)) : undefined;
    const target = { host: address, user, port: portOf(sshPort) };
    const found = {
      name,
      address,
      port: portOf(port),
      tags: [...groups].filter((group) => group !== 'all' && group !== 'ungrouped'),
      user,
      sshTarget: isSsh ? formatSshTarget(target) : undefined,
    };
    // What a template hides may differ from host to host.
    const through = hasUnknowns || template.test(sshArguments) ? `${name} ${sshArguments}` : sshArguments;
    listing.add(place, found, { port: target.port, through });
  }
}
