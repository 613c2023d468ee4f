/**
 * An ordinary account for a desktop, when root runs the tests. It exists only in a mount namespace, so the
 * machine's accounts are untouched. Free of Vitest, for the benchmark.
 */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, realpathSync, rmSync, statSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { basename, dirname, join, relative } from 'node:path';
import { projectRoot } from '../../../build/bundles.js';
import { formatArgv, quoteForShell } from '../../../protocol/shell-words.js';

export interface Account {
  name: string;
  uid: number;
  /** The words that run a program as it, in the same process. */
  prefix: string[];
  /** The words that run a program as root, among its mounts. */
  rootPrefix: string[];
  /** Makes it the owner of what a test has made. */
  give(path: string): void;
  /** A copy of this program that runs as root. Only this account's processes can see it. */
  setuidCopy(program: string): string;
  release(): void;
}

const NAME = 'desk';
/** In a range that neither useradd nor systemd hands out. */
const UID = 60_600;

const isRoot = process.getuid?.() === 0;
const canLendAccount =
  isRoot &&
  (statSync(join(projectRoot, 'package.json')).mode & 0o004) !== 0 &&
  spawnSync('unshare', ['--mount', 'true']).status === 0;

/** False only for a root that has no namespaces, or whose umask keeps its files from others. */
export const runsAsOrdinaryAccount = !isRoot || canLendAccount;

export function ownAccount(): Account {
  const { username: name, uid } = userInfo();
  return { name, uid, prefix: [], rootPrefix: [], give() {}, setuidCopy: (path) => path, release() {} };
}

/** The outermost folder on this path, itself included, that other accounts cannot enter. */
function closedFolderOn(path: string): string | undefined {
  if (path === dirname(path)) return undefined;
  const stats = statSync(path);
  return closedFolderOn(dirname(path)) ?? (stats.isDirectory() && !(stats.mode & 0o001) ? path : undefined);
}

/** Commands that cover each closed folder, such as /root, with an open one that holds only what is needed of it. */
function openWaysTo(paths: string[], stage: string): string[][] {
  const all = [...new Set(paths.map((path) => realpathSync(path)))].flatMap((path) =>
    statSync(path).mode & 0o001 ? path : readdirSync(path).map((name) => join(path, name)),
  );
  const parts = [...new Set(all)].filter((part) => !all.some((outer) => part.startsWith(`${outer}/`)));
  const closed = [...new Set(parts.flatMap((part) => closedFolderOn(dirname(part)) ?? []))];
  return closed.flatMap((folder, index) => {
    const cover = join(stage, String(index));
    const inside = parts.filter((part) => part.startsWith(`${folder}/`));
    const binds = inside.flatMap((part) => {
      const place = join(cover, relative(folder, part));
      const make = statSync(part).isDirectory() ? ['mkdir', '-p'] : ['install', '-D', '/dev/null'];
      return [
        [...make, place],
        ['mount', '--rbind', part, place],
      ];
    });
    return [...binds, ['mount', '--rbind', cover, folder]];
  });
}

/** The account can read the checkout, this Node and `needed`, wherever they lie. */
export async function ordinaryAccount(home: string, needed: string[]): Promise<Account> {
  if (!canLendAccount) return ownAccount();
  const stage = mkdtempSync(join(tmpdir(), 'sysadm-account-'));
  const entries = { passwd: `${NAME}:x:${UID}:${UID}::${home}:/bin/sh`, group: `${NAME}:x:${UID}:` };
  const paths = [projectRoot, join(projectRoot, 'node_modules'), process.execPath, ...needed];
  const script = [
    `umask 022; mount -t tmpfs -o mode=755 none ${quoteForShell(stage)}; cd ${quoteForShell(stage)}`,
    ...Object.entries(entries).map(
      ([file, entry]) =>
        `echo ${quoteForShell(entry)} | cat - /etc/${file} > ${file}; mount --bind ${file} /etc/${file}`,
    ),
    ...openWaysTo(paths, stage).map(formatArgv),
    'echo ready; exec cat',
  ];
  const holder = spawn('unshare', ['--mount', 'sh', '-ec', script.join('\n')], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const release = (): void => {
    holder.stdin.end();
    rmSync(stage, { recursive: true, force: true });
  };
  const [first] = await Promise.race([once(holder.stdout, 'data'), once(holder, 'exit')]);
  if (String(first) !== 'ready\n') {
    release();
    throw new Error("The desktop's account could not be set up.");
  }
  const enter = ['--target', String(holder.pid), '--mount'];
  return {
    name: NAME,
    uid: UID,
    prefix: ['nsenter', ...enter, `--setuid=${UID}`, `--setgid=${UID}`, '--'],
    rootPrefix: ['nsenter', ...enter, '--'],
    // Files come and go under a running app, which chown counts as a failure.
    give: (path) => void spawnSync('chown', ['-hR', `${UID}:${UID}`, path]),
    setuidCopy(program) {
      const copy = join(stage, basename(program));
      execFileSync('nsenter', [...enter, 'install', '-m', '4755', program, copy]);
      return copy;
    },
    release,
  };
}
