/** Machine lists on disk, where an SSH configuration's `Include` and an inventory's other files can be followed. */
import { createReadStream } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, parse, resolve, sep } from 'node:path';
import { AnsibleFolder } from './ansible-folder.js';
import { decodeList, MAX_LIST_BYTES } from './decode.js';
import { cannotRead, Disk } from './disk.js';
import type { ListFormat } from './formats.js';
import { readInventoryFolder, readMachineList, type ListWithKeys } from './read-machine-list.js';
import { matchesWildcard, type ReadIncluded } from './ssh-config-list.js';

function sshFolder(): string {
  return join(homedir(), '.ssh');
}

export function ownSshConfig(): string {
  return join(sshFolder(), 'config');
}

function includeReader(disk: Disk): ReadIncluded {
  // As for ssh, a folder that cannot be listed matches nothing.
  const namesIn = (folder: string): string[] => {
    try {
      return disk.namesIn(folder);
    } catch {
      return [];
    }
  };
  return (pattern) => {
    const absolute = resolve(sshFolder(), pattern.replace(/^~(?=[/\\])/, homedir));
    const { root } = parse(absolute);
    let paths = [root];
    for (const part of absolute.slice(root.length).split(sep)) {
      const matches = (name: string): boolean =>
        matchesWildcard(part, name) && (name[0] !== '.' || part[0] === '.');
      paths = paths.flatMap((folder) =>
        (/[*?]/.test(part) ? namesIn(folder).filter(matches) : [part]).map((name) => join(folder, name)),
      );
      disk.count(paths.length);
    }
    return paths.flatMap((name) => {
      const file = disk.read(name);
      return file ? [{ name, text: decodeList(file) }] : [];
    });
  };
}

async function readAll(source: AsyncIterable<Buffer>, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of source) {
      chunks.push(chunk);
      if ((size += chunk.length) > MAX_LIST_BYTES) break;
    }
  } catch (error) {
    cannotRead(name, error);
  }
  return Buffer.concat(chunks);
}

/** Reads the file or folder at `path`, or `source` in its place. */
export async function loadMachineList(
  path: string,
  options: { format?: ListFormat; source?: AsyncIterable<Buffer> } = {},
): Promise<ListWithKeys> {
  const disk = new Disk();
  const facts = options.source ? undefined : disk.factsOf(path);
  if (facts?.isDirectory()) return readInventoryFolder(new AnsibleFolder(path, disk));
  const file = await readAll(options.source ?? createReadStream(path), path);
  const list = readMachineList(file, path, {
    format: options.format,
    readIncluded: includeReader(disk),
    folder: facts?.isFile() ? new AnsibleFolder(dirname(path), disk) : undefined,
  });
  if (list.format === 'ssh-config' && !resolve(path).startsWith(sshFolder() + sep))
    list.warnings.push(
      'To enrol these machines, ssh must know their aliases: name this file in an Include line of ~/.ssh/config, or with --ssh-config.',
    );
  return list;
}
