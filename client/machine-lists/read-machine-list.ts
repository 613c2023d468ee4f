import { readAnsibleIni, sectionPattern } from './ansible-ini.js';
import { readAnsibleYaml } from './ansible-yaml.js';
import { findCsvHeader, readCsvList } from './csv-list.js';
import { decodeList } from './decode.js';
import { listFormats, type ListFormat, type MachineList } from './formats.js';
import { fail, Listing } from './listing.js';
import { EXPORT_FORMAT, readOwnExport } from './own-export.js';
import { readPlainList } from './plain-list.js';
import { readSshConfigList, type ReadIncluded } from './ssh-config-list.js';

const readers: Record<ListFormat, (text: string, listing: Listing, readIncluded?: ReadIncluded) => void> = {
  hosts: readPlainList,
  csv: readCsvList,
  sysadm: readOwnExport,
  'ssh-config': readSshConfigList,
  'ansible-ini': readAnsibleIni,
  'ansible-yaml': readAnsibleYaml,
};

/** Mostly by content, since inventories and SSH configurations seldom have an extension. */
function detectFormat(text: string, fileName: string): ListFormat {
  const lines = text
    .split('\n')
    .map((line) => line.trim().slice(0, 200))
    .filter((line) => line && !/^[#;]/.test(line));
  const [first = ''] = lines;
  const any = (pattern: RegExp): boolean => lines.some((line) => pattern.test(line));
  const header = findCsvHeader(text);

  if (first.startsWith('{'))
    return text.includes(EXPORT_FORMAT) || /"machines"\s*:\s*\[/.test(text) ? 'sysadm' : 'ansible-yaml';
  if (/\.(ya?ml|json)$/i.test(fileName)) return 'ansible-yaml';
  if (header && (header.known > 1 || /\.[ct]sv$/i.test(fileName))) return 'csv';
  if (any(/^(hosts|children):(\s|$)/) || first === '---') return 'ansible-yaml';
  if (any(/^(host|match|include)(\s+|\s*=\s*)[^\s,;|]/i) && !any(sectionPattern)) return 'ssh-config';
  if (any(sectionPattern) || any(/\sansible_\w+\s*=/) || /\.ini$/i.test(fileName)) return 'ansible-ini';
  // A lone "server" may be a host, but a lone "hostname" at the top is a heading.
  if (header && (header.cells.length > 1 || /^"?(host ?(name)?s?|name|ip|(ip )?address)"?$/i.test(first)))
    return 'csv';
  return 'hosts';
}

/** Reads any of the formats. It contacts nothing and runs nothing. Errors name the line and the cause. */
export function readMachineList(
  file: Uint8Array,
  fileName: string,
  options: { format?: ListFormat; readIncluded?: ReadIncluded } = {},
): MachineList {
  const text = decodeList(file);
  const format = options.format ?? detectFormat(text, fileName);
  const listing = new Listing();
  readers[format](text, listing, options.readIncluded);
  const { entries, warnings } = listing.result();
  if (entries.length === 0)
    fail(
      [
        `No machines were found in this file (read as: ${listFormats[format]}).`,
        ...warnings.slice(0, 3),
      ].join(' '),
    );
  return { format, formatName: listFormats[format], entries, warnings };
}
