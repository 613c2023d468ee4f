/** Machine lists on disk, where an SSH configuration's `Include` can be followed. */
import { createReadStream, readdirSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, parse, resolve, sep } from 'node:path';
import { errorCode, errorMessage } from '../../protocol/errors.js';
import { decodeList, MAX_LIST_BYTES, tooLarge } from './decode.js';
import type { ListFormat, MachineList } from './formats.js';
import { fail } from './listing.js';
import { readMachineList } from './read-machine-list.js';
import { matchesWildcard, type ReadIncluded } from './ssh-config-list.js';

const MAX_INCLUDED_PATHS = 10_000;

const causes: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'you may not read it',
};

function sshFolder(): string {
  return join(homedir(), '.ssh');
}

export function ownSshConfig(): string {
  return join(sshFolder(), 'config');
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch {
    return [];
  }
}

function includeReader(): ReadIncluded {
  let [pathsLeft, bytesLeft] = [MAX_INCLUDED_PATHS, MAX_LIST_BYTES];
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
      if ((pathsLeft -= paths.length) < 0) fail('Include names too many files.');
    }
    return paths.flatMap((name) => {
      const facts = statSync(name, { throwIfNoEntry: false });
      // Reading a pipe or a device might never end.
      if (!facts?.isFile() || facts.size === 0) return [];
      if ((bytesLeft -= facts.size) < 0) throw tooLarge();
      return [{ name, text: decodeList(readFileSync(name)) }];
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
    fail(`Cannot read ${name}: ${causes[errorCode(error) ?? ''] ?? errorMessage(error)}.`);
  }
  return Buffer.concat(chunks);
}

/** Reads the file at `path`, or `source` in its place. */
export async function loadMachineList(
  path: string,
  options: { format?: ListFormat; source?: AsyncIterable<Buffer> } = {},
): Promise<MachineList> {
  const file = await readAll(options.source ?? createReadStream(path), path);
  const list = readMachineList(file, path, { format: options.format, readIncluded: includeReader() });
  if (list.format === 'ssh-config' && !resolve(path).startsWith(sshFolder() + sep))
    list.warnings.push(
      'To enrol these machines, ssh must know their aliases: name this file in an Include line of ~/.ssh/config, or with --ssh-config.',
    );
  return list;
}
