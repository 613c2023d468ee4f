import { extname } from 'node:path';
import type { AnsibleFolder } from './ansible-folder.js';
import { readAnsibleIni, sectionPattern } from './ansible-ini.js';
import { readAnsibleJson } from './ansible-json.js';
import { readAnsibleYaml } from './ansible-yaml.js';
import { findCsvHeader, readCsvList } from './csv-list.js';
import { decodeList } from './decode.js';
import { listFormats, type ListFormat, type MachineList } from './formats.js';
import { Inventory } from './inventory.js';
import { fail, Listing } from './listing.js';
import {
  isOriginalExport,
  isOriginalHostList,
  readOriginalExport,
  readOriginalHostList,
  type KeyFiles,
} from './original-list.js';
import { EXPORT_FORMAT, readOwnExport } from './own-export.js';
import { readPlainList } from './plain-list.js';
import { readSshConfigList, type ReadIncluded } from './ssh-config-list.js';

/** What lies around a list that is on disk. */
interface Surroundings {
  readIncluded?: ReadIncluded;
  folder?: AnsibleFolder;
}

type Reader = (text: string, listing: Listing, around: Surroundings) => KeyFiles | void;

/** The keys must not be sent to the window. */
export type ListWithKeys = MachineList & { keyFiles?: KeyFiles };

function inventoryReader(read: (text: string, inventory: Inventory) => void): Reader {
  return (text, listing, { folder }) => {
    const inventory = new Inventory();
    read(text, inventory);
    inventory.listInto(listing, folder?.variableFiles(inventory, listing));
  };
}

const readers: Record<ListFormat, Reader> = {
  hosts: readPlainList,
  csv: readCsvList,
  sysadm: readOwnExport,
  'ssh-config': (text, listing, { readIncluded }) => readSshConfigList(text, listing, readIncluded),
  'ansible-ini': inventoryReader(readAnsibleIni),
  'ansible-yaml': inventoryReader(readAnsibleYaml),
  // Ansible has applied group_vars and host_vars already.
  'ansible-json': (text, listing) => inventoryReader(readAnsibleJson)(text, listing, {}),
  'original-hosts': readOriginalHostList,
  'original-export': readOriginalExport,
};

/** Mostly by content, since inventories and SSH configurations seldom have an extension. */
function detectFormat(text: string, fileName: string, { folder }: Surroundings): ListFormat {
  const lines = text
    .split('\n')
    .map((line) => line.trim().slice(0, 200))
    .filter((line) => line && !/^[#;]/.test(line));
  const [first = ''] = lines;
  const any = (pattern: RegExp): boolean => lines.some((line) => pattern.test(line));
  const header = findCsvHeader(text);

  if (text.startsWith('#!/'))
    fail('This is a script, and importing runs nothing. Import what it prints when run with --list.');
  if (lines.includes('[RegisteredCerts]'))
    fail('These are the keys of an original server. Import them there with "sysadm-server import-keys".');
  if (isOriginalExport(text)) return 'original-export';
  if (isOriginalHostList(lines)) return 'original-hosts';
  if (first.startsWith('{')) {
    if (/"_meta"\s*:/.test(text)) return 'ansible-json';
    if (text.includes(EXPORT_FORMAT) || /"machines"\s*:\s*\[/.test(text)) return 'sysadm';
    return /"(hosts|children)"\s*:\s*\[/.test(text) ? 'ansible-json' : 'ansible-yaml';
  }
  if (/\.(ya?ml|json)$/i.test(fileName)) return 'ansible-yaml';
  if (header && (header.known > 1 || /\.[ct]sv$/i.test(fileName))) return 'csv';
  if (any(/^(hosts|children):(\s|$)/) || first === '---') return 'ansible-yaml';
  if (any(/^(host|match|include)(\s+|\s*=\s*)[^\s,;|]/i) && !any(sectionPattern)) return 'ssh-config';
  if (any(sectionPattern) || any(/\sansible_\w+\s*=/) || /\.ini$/i.test(fileName)) return 'ansible-ini';
  // A lone "server" may be a host, but a lone "hostname" at the top is a heading.
  if (header && (header.cells.length > 1 || /^"?(host ?(name)?s?|name|ip|(ip )?address)"?$/i.test(first)))
    return 'csv';
  return !extname(fileName) && folder?.hasVariables ? 'ansible-ini' : 'hosts';
}

function finished(
  listing: Listing,
  format: ListFormat,
  formatName: string = listFormats[format],
): MachineList {
  const { entries, warnings } = listing.result();
  if (entries.length === 0)
    fail([`No machines were found (read as: ${formatName}).`, ...warnings.slice(0, 3)].join(' '));
  return { format, formatName, entries, warnings };
}

/** All the inventories in a folder, as one. */
export function readInventoryFolder(folder: AnsibleFolder): MachineList {
  const [inventory, listing] = [new Inventory(), new Listing()];
  folder.readInventories(inventory, listing);
  inventory.listInto(listing, folder.variableFiles(inventory, listing));
  return finished(listing, 'ansible-ini', 'Folder of Ansible inventories');
}

/** Reads any of the formats. It contacts nothing and runs nothing. Errors name the line and the cause. */
export function readMachineList(
  file: Uint8Array,
  fileName: string,
  options: Surroundings & { format?: ListFormat } = {},
): ListWithKeys {
  const text = decodeList(file);
  const format = options.format ?? detectFormat(text, fileName, options);
  const listing = new Listing();
  const keyFiles = readers[format](text, listing, options);
  if (format === 'hosts' && options.folder?.hasVariables)
    listing.warn(
      'The file',
      'The group_vars and host_vars beside it are read only with --format ansible-ini.',
    );
  return { ...finished(listing, format), ...(keyFiles && { keyFiles }) };
}
