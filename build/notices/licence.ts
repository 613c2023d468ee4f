import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Manifest {
  name: string;
  version: string;
  license?: string | { type: string };
}

const LICENCE_FILE = /^(licen[cs]e|copying|notice|copyright|third-?party)(?!.*\.([cm]?[jt]s|json)$)/i;

/** Packages that state the MIT licence and are published without its text, and the package that has one. */
const lenders = [
  { borrower: /^@xterm\/(headless|addon-serialize)$/, lender: '@xterm/xterm', isSameProject: true },
  { borrower: /^@libsql\//, lender: 'libsql', isSameProject: true },
  { borrower: /^@koromix\/koffi-/, lender: 'koffi', isSameProject: true },
  {
    borrower: /^@pnpm\/(network\.ca-file|config\.env-replace)$/,
    lender: '@pnpm/npm-conf',
    isSameProject: false,
  },
];

export function statedLicence({ license }: Manifest): string {
  return (typeof license === 'object' ? license.type : license) ?? 'no licence named';
}

function textsIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && LICENCE_FILE.test(entry.name))
    .map(({ name }) => name)
    .sort()
    .map((name) => readFileSync(join(folder, name), 'utf8').replaceAll('\r', '').trim())
    .filter(Boolean);
}

function borrowedText(root: string, manifest: Manifest): string {
  const loan =
    statedLicence(manifest) === 'MIT' && lenders.find(({ borrower }) => borrower.test(manifest.name));
  const [text = ''] = loan ? textsIn(join(root, 'node_modules', loan.lender)) : [];
  const termsAt = text.indexOf('Permission is hereby granted');
  if (!loan || termsAt < 0)
    throw new Error(
      `${manifest.name} ${manifest.version} (${statedLicence(manifest)}) has no licence text, so it cannot be shipped. If another package has its text, name that in build/notices/licence.ts.`,
    );
  return loan.isSameProject
    ? `It is published without a licence file. This is that of ${loan.lender}, from the same project.\n\n${text}`
    : `It names the MIT licence, and is published without its text or a copyright line. These are that licence's terms.\n\n${text.slice(termsAt)}`;
}

/** The licence texts of the package in `folder`, and of those in its vendor/. Throws if it has none. */
export function licenceOf(root: string, folder: string, manifest: Manifest): string {
  const own = textsIn(folder);
  const vendor = join(folder, 'vendor');
  const vendored = (existsSync(vendor) ? readdirSync(vendor, { withFileTypes: true }) : [])
    .filter((entry) => entry.isDirectory())
    .flatMap(({ name }) => textsIn(join(vendor, name)).map((text) => `It includes ${name}:\n\n${text}`));
  return [...(own.length > 0 ? own : [borrowedText(root, manifest)]), ...vendored].join('\n\n');
}
