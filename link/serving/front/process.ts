import type { ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import { readIfPresent } from '../data-folder.js';
import { startHelper, type HelperCommand } from '../helper-process.js';

/** Those that bear on TLS, name look-ups and proxies. The rest of the daemon's may be secret. */
const PASSED_ON =
  /^(NODE_OPTIONS|NODE_EXTRA_CA_CERTS|OPENSSL_\w+|SSL_CERT_\w+|RES_OPTIONS|(https|no)_proxy)$/i;
const TLS_FLAG = /^--((no-)?tls-|openssl-|use-\w+-ca$|(enable|force)-fips$)/;
const SETPRIV = ['/usr/bin/setpriv', '/bin/setpriv', '/run/current-system/sw/bin/setpriv'];
const NOBODY = { uid: 65534, gid: 65534 };

export interface Ids {
  uid: number;
  gid: number;
}

/** The local account of this name, or else nobody. */
export function frontIds(name: string): Ids {
  const entries = (readIfPresent('/etc/passwd') ?? '').split('\n').map((line) => line.split(':'));
  for (const wanted of [name, 'nobody']) {
    const [uid = 0, gid = 0] =
      entries
        .find(([known]) => known === wanted)
        ?.slice(2, 4)
        .map(Number) ?? [];
    if (uid > 0 && gid > 0) return { uid, gid };
  }
  return NOBODY;
}

/** Linux keeps this flag for each thread, so it has to be set before Node has started any. */
function withoutNewPrivileges(): string[] {
  const tool = process.platform === 'linux' && SETPRIV.find(existsSync);
  return tool ? [tool, '--no-new-privs'] : [];
}

/** Its descriptor 3 is the pipe. It has no terminal, and none of the daemon's files. */
export function startFrontProcess(helper: HelperCommand): ChildProcess {
  const [node = '', ...rest] = helper.words;
  const flags = process.execArgv.filter((flag) => TLS_FLAG.test(flag));
  const passedOn = Object.entries(process.env).filter(([name]) => PASSED_ON.test(name));
  return startHelper({ ...helper, words: [...withoutNewPrivileges(), node, ...flags, ...rest] }, 'front', {
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    detached: true,
    // A ring made as root would keep root's rights.
    env: { ...Object.fromEntries(passedOn), UV_USE_IO_URING: '0' },
  });
}
