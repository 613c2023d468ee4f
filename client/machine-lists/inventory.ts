/** An Ansible inventory, whichever syntax it was written in. */
import { MAX_MACHINES } from '../names.js';
import { formatSshTarget } from '../ssh-target.js';
import { expandHostRanges } from './host-ranges.js';
import { workLimit } from './lines.js';
import { at, fail, parsePort, tooManyMachines, type Listing } from './listing.js';

export type Variables = Map<string, string>;

interface Member {
  variables: Variables;
  parents: Set<string>;
}

const MAX_GROUP_DEPTH = 32;
const MAX_VARIABLE_LENGTH = 1024;
const sshConnections = /^(ansible\.builtin\.)?(ssh|smart|paramiko|paramiko_ssh)$/;
const windowsConnections = /(winrm|psrp)$/;
const sshOptionVariables = [
  'ssh_args',
  'ssh_common_args',
  'ssh_extra_args',
  'ssh_private_key_file',
  'private_key_file',
].map((name) => `ansible_${name}`);

export class Inventory {
  readonly spend = workLimit();
  private readonly hosts = new Map<string, Member & { place: string }>();
  private readonly groups = new Map<string, Member>();
  private readonly depths = new Map<string, number>();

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

  listInto(listing: Listing): void {
    for (const [name, host] of this.hosts) at(host.place, () => this.listHost(name, host, listing));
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

  private listHost(name: string, host: Member & { place: string }, listing: Listing): void {
    const groups = new Set([...host.parents, 'all']);
    for (const group of groups) for (const parent of this.group(group).parents) groups.add(parent);
    // As in Ansible: a child group outranks its parent, a later name an earlier one, and the host them all.
    const ranked = [...groups].sort((a, b) => this.depthOf(a) - this.depthOf(b) || (a < b ? -1 : 1));
    const layers = [...ranked.map((group) => this.group(group).variables), host.variables].reverse();
    this.spend(layers.length);
    const lookUp = (key: string): string | undefined =>
      key === 'inventory_hostname' ? name : layers.find((layer) => layer.has(key))?.get(key);
    const setting = (...keys: string[]): string | undefined =>
      keys
        .map(lookUp)
        .find(Boolean)
        ?.slice(0, MAX_VARIABLE_LENGTH)
        .replace(
          /\{\{\s*(\w+)\s*\}\}/g,
          (whole, key: string) => lookUp(key)?.slice(0, MAX_VARIABLE_LENGTH) ?? whole,
        );
    const optional = (what: string): string | undefined => {
      const value = setting(`ansible_ssh_${what}`, `ansible_${what}`);
      if (!value?.includes('{{')) return value;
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
    if (address.includes('{{'))
      fail(`The address of "${name}" is a template that only Ansible can fill in. Write it out.`);
    const [user, sshPort, port] = [optional('user'), optional('port'), setting('sysadm_port')];
    if (sshOptionVariables.some(lookUp))
      listing.warn(
        host.place,
        'SSH options and key files in an inventory are not used. Put them in ~/.ssh/config.',
      );
    listing.add(host.place, {
      name,
      address,
      port: port ? parsePort(port) : undefined,
      tags: [...groups].filter((group) => group !== 'all' && group !== 'ungrouped'),
      user,
      sshTarget: isSsh
        ? formatSshTarget({ host: address, user, port: sshPort ? parsePort(sshPort) : undefined })
        : undefined,
    });
  }
}
