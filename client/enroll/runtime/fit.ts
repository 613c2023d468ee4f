/** Which build fits a machine, and what to install there where none does. */
import { SysadmError } from '../../../protocol/errors.js';
import type { Survey } from '../../../protocol/installer.js';
import { MIN_GLIBC, MIN_NODE, nodeBuilds, type NodeBuild } from './pins.js';

const processors = new Map([
  ['x86_64', 'x64'],
  ['amd64', 'x64'],
  ['aarch64', 'arm64'],
  ['arm64', 'arm64'],
]);

const packages: [family: RegExp, advice: string][] = [
  [/\balpine\b/, '"apk add nodejs"'],
  [/\bfreebsd\b/, '"pkg install node"'],
  [/\bopenbsd\b/, '"pkg_add node"'],
  [/\bnetbsd\b/, '"pkgin install nodejs"'],
  [/\bdarwin\b/, '"brew install node"'],
  [/\bvoid\b/, '"xbps-install nodejs"'],
  [/\bnixos\b/, 'the package "nodejs" in environment.systemPackages'],
  [/\barch\b/, '"pacman -S nodejs"'],
  [/\bsuse\b/, '"zypper install nodejs22"'],
  [/\b(debian|ubuntu)\b/, '"apt install nodejs", from Debian 13 or Ubuntu 25.04 on'],
  [/\b(rhel|fedora)\b/, '"dnf install nodejs", from a stream that is new enough'],
];

export function packageAdvice({ system, family }: Survey): string {
  const names = `${system} ${family}`.toLowerCase();
  const advice = packages.find(([pattern]) => pattern.test(names))?.[1] ?? 'its package "nodejs"';
  return `Install Node.js ${MIN_NODE} or later there (${advice}), or give a build that runs there with --runtime FILE.`;
}

export function whyNodeIsNeeded({ oldNode, unsafeNode }: Survey): string {
  if (unsafeNode) return `Root must not run ${unsafeNode}, which another account can change`;
  return oldNode ? `Node.js ${oldNode} on the machine is too old` : 'Node.js was not found on the machine';
}

function misfit({ system, processor, bits, libc }: Survey): string | undefined {
  if (system === 'Linux' && libc === 'musl') return 'Linux with musl';
  if (bits === '32') return `32-bit ${system} on ${processor}`;
  const glibc = /^glibc (\d+\.\d+)/.exec(libc)?.[1];
  const isOld = glibc && glibc.localeCompare(MIN_GLIBC, 'en', { numeric: true }) < 0;
  return isOld ? `glibc ${glibc} (it takes ${MIN_GLIBC})` : undefined;
}

export function buildFor(survey: Survey): NodeBuild {
  const build = nodeBuilds[`${survey.system.toLowerCase()}-${processors.get(survey.processor)}`];
  const reason = misfit(survey);
  if (build && !reason) return build;
  const what = reason ?? `${survey.system} on ${survey.processor}`;
  throw new SysadmError('unsupported', `SysAdm has no build for ${what}.`);
}
