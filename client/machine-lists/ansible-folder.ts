/** A folder that holds inventories, `group_vars` and `host_vars`. Files are picked as Ansible picks them. */
import { realpathSync } from 'node:fs';
import { extname, join } from 'node:path';
import { readAnsibleIni } from './ansible-ini.js';
import { readAnsibleYaml, readVariables } from './ansible-yaml.js';
import { decodeText, isVault } from './decode.js';
import type { Disk } from './disk.js';
import type { Inventory, VariableFiles, Variables } from './inventory.js';
import { at, failAt, type Listing } from './listing.js';

const variableFolders = ['group_vars', 'host_vars'] as const;
const yamlEndings = ['', '.yml', '.yaml', '.json'];
const leftovers = /^\.|~$|\.(pyc|pyo|swp|bak|rpm|md|rst|orig|cfg|retry)$/;
const ENCRYPTED = 'It is encrypted with ansible-vault, so it is not read.';
const CURE = 'Import what "ansible-inventory --list" prints.';

function whyNotRead(name: string, text: string): string | undefined {
  if (/\.(ini|txt)$/.test(name))
    return 'Ansible may skip this ending in a folder, so it is not read. Import the file by itself.';
  if (text.startsWith('#!')) return `It is a script, and importing runs nothing. ${CURE}`;
  if (isVault(text)) return `${ENCRYPTED} ${CURE}`;
  if (name.endsWith('.toml')) return `TOML is not read. ${CURE}`;
  if (/^["']?plugin["']?:[ \t]*[^\s#]/m.test(text))
    return `It sets up a plugin, and importing runs nothing. ${CURE}`;
}

export class AnsibleFolder {
  constructor(
    private readonly path: string,
    private readonly disk: Disk,
  ) {}

  get hasVariables(): boolean {
    return variableFolders.some((name) => this.isFolder(name));
  }

  readInventories(inventory: Inventory, listing: Listing): void {
    const isWanted = (name: string): boolean =>
      !leftovers.test(name) && !/^((group|host)_vars|vars_plugins)$/.test(name);
    for (const name of this.filesUnder('', isWanted)) {
      const bytes = this.disk.read(join(this.path, name));
      if (!bytes) continue;
      if (bytes.includes('\0\0')) {
        listing.warn(name, 'It is a program or other binary file, so it is not read.', name);
        continue;
      }
      const text = at(name, () => decodeText(bytes));
      const cause = whyNotRead(name, text);
      if (cause) listing.warn(name, cause, name);
      else if (/\.(ya?ml|json)$/.test(name) || /^(---|\{|\s+(hosts|children|vars):(\s|$))/m.test(text))
        readAnsibleYaml(text, inventory, name);
      else readAnsibleIni(text, inventory, name);
    }
  }

  /** Reads a file only once a group or host asks for it. Warns of what else Ansible might take settings from. */
  variableFiles(inventory: Inventory, listing: Listing): VariableFiles {
    this.warnOfSurroundings(listing);
    const [groups, hosts] = variableFolders.map(
      (folder) => new Set(this.isFolder(folder) ? this.disk.namesIn(join(this.path, folder)) : []),
    );
    const isWanted = (name: string): boolean => !/^\.|~$/.test(name) && yamlEndings.includes(extname(name));
    const cache = new Map<string, Variables>();
    return (folder, owner) => {
      const present = folder === 'group_vars' ? groups : hosts;
      const found = yamlEndings.map((ending) => owner + ending).find((name) => present?.has(name));
      if (!found) return new Map();
      const top = join(folder, found);
      const variables =
        cache.get(top) ??
        new Map(
          this.filesUnder(top, isWanted).flatMap((name) => {
            const text = at(name, () => decodeText(this.disk.read(join(this.path, name)) ?? Buffer.alloc(0)));
            if (!isVault(text)) return [...readVariables(text, inventory, name)];
            listing.warn(name, `${ENCRYPTED} An address, user or port in it is missed.`, name);
            return [];
          }),
        );
      cache.set(top, variables);
      return variables;
    };
  }

  private warnOfSurroundings(listing: Listing): void {
    if (this.isFolder('vars_plugins')) listing.warn('vars_plugins', `These plugins are not run. ${CURE}`);
    for (const name of variableFolders.map((folder) => join('..', folder)))
      if (this.isFolder(name))
        listing.warn(
          name,
          'It is not read: it belongs to the playbooks beside it, not to the inventory.',
          name,
        );
    for (const name of ['ansible.cfg', join('..', 'ansible.cfg')]) {
      const text = this.disk.read(join(this.path, name))?.toString() ?? '';
      if (/^remote_(user|port)\s*[=:]/m.test(text))
        listing.warn(name, 'Its remote_user and remote_port are not used. Put them in ~/.ssh/config.');
    }
  }

  private isFolder(name: string): boolean {
    return this.disk.factsOf(join(this.path, name))?.isDirectory() ?? false;
  }

  private filesUnder(name: string, isWanted: (name: string) => boolean, above: string[] = []): string[] {
    if (!this.isFolder(name)) return [name];
    const real = realpathSync(join(this.path, name));
    if (above.includes(real)) failAt(name, 'Through this link the folder contains itself.');
    return this.disk
      .namesIn(real)
      .filter(isWanted)
      .flatMap((child) => this.filesUnder(join(name, child), isWanted, [...above, real]));
  }
}
