/** The licence notices for other people's code, made from what a bundle or a package really holds. */
import type { Metafile } from 'esbuild';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { licenceOf, statedLicence, type Manifest } from './licence.js';
import { noticesIn } from './source-notices.js';

/** Each package's folder, and those of its files that are used. All are relative to the project. */
export type Contents = Map<string, Set<string>>;

const RULE = '='.repeat(78);
const PACKAGE_FOLDER = /^(?:.*\/)?node_modules\/(?:@[^/]+\/)?[^/]+/;

const readJson = <Value>(path: string): Value => JSON.parse(readFileSync(path, 'utf8')) as Value;

/** A file that was imported but left nothing in the output does not count. */
export function bundledPackages(metafiles: Metafile[]): Contents {
  const contents: Contents = new Map();
  for (const { inputs } of metafiles.flatMap(({ outputs }) => Object.values(outputs)))
    for (const [file, { bytesInOutput }] of Object.entries(inputs)) {
      const folder = PACKAGE_FOLDER.exec(file)?.[0];
      if (folder && bytesInOutput > 0) contents.set(folder, (contents.get(folder) ?? new Set()).add(file));
    }
  return contents;
}

/** The native modules and what they need, as far as they are installed for this system. */
export function installedDependencies(root: string): Contents {
  const { packages } = readJson<{ packages: Record<string, { dev?: boolean }> }>(
    join(root, 'package-lock.json'),
  );
  return new Map(
    Object.entries(packages)
      .filter(([folder, { dev }]) => folder && !dev && existsSync(join(root, folder, 'package.json')))
      .map(([folder]) => [folder, new Set()]),
  );
}

/** Writes the notices of one build. Its bundles share most packages, so each file is read once. */
export class Notices {
  readonly #root: string;
  readonly #packages = new Map<string, { heading: string; licence: string }>();
  readonly #inFiles = new Map<string, string[]>();

  constructor(root: string) {
    this.#root = root;
  }

  /** `subject` starts the first sentence. */
  describe(subject: string, contents: Contents): string {
    if (contents.size === 0) return `${subject} holds no code from other packages.\n`;
    const sections = [...contents].map(([folder, files]) => this.#section(folder, files));
    const opening = `${subject} holds code from the packages below, under their own licences.`;
    return `${[opening, ...new Set(sections.sort())].join('\n\n')}\n`;
  }

  #section(folder: string, files: Set<string>): string {
    const { heading, licence } = this.#package(folder);
    const further = new Set(
      [...files].sort().flatMap((file) => {
        const found = this.#inFiles.get(file) ?? noticesIn(join(this.#root, file), licence);
        this.#inFiles.set(file, found);
        return found;
      }),
    );
    const fromSources = further.size > 0 ? ['--- Further notices in its sources ---', ...further] : [];
    return [`${RULE}\n${heading}\n${RULE}`, licence, ...fromSources].join('\n\n');
  }

  #package(folder: string): { heading: string; licence: string } {
    const known = this.#packages.get(folder);
    if (known) return known;
    const manifest = readJson<Manifest>(join(this.#root, folder, 'package.json'));
    const found = {
      heading: `${manifest.name} ${manifest.version}: ${statedLicence(manifest)}`,
      licence: licenceOf(this.#root, join(this.#root, folder), manifest),
    };
    this.#packages.set(folder, found);
    return found;
  }
}
