import type { ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import { FRONT_ACCOUNT } from '../../protocol/helpers.js';
import { startHelper, type HelperCommand } from '../helper-process.js';
import { platform } from '../platform/platform.js';
import { TOOL_PATH } from '../platform/system-tool.js';
import type { Account } from '../platform/types.js';

/** Those that bear on TLS, name look-ups and proxies. The rest of the server's may be secret. */
const PASSED_ON =
  /^(NODE_OPTIONS|NODE_EXTRA_CA_CERTS|OPENSSL_\w+|SSL_CERT_\w+|RES_OPTIONS|(https|no)_proxy)$/i;
const TLS_FLAG = /^--((no-)?tls-|openssl-|use-\w+-ca$|(enable|force)-fips$)/;
const NOBODY = { uid: 65534, gid: 65534 };

export async function frontAccount(): Promise<Pick<Account, 'uid' | 'gid'>> {
  for (const name of [FRONT_ACCOUNT, 'nobody']) {
    const { uid = 0, gid = 0 } = (await platform.findAccount(name)) ?? {};
    if (uid !== 0 && gid !== 0) return { uid, gid };
  }
  return NOBODY;
}

/** Linux keeps this flag for each thread, so it has to be set before Node has started any. */
function withoutNewPrivileges(): string[] {
  const tool = TOOL_PATH.split(':')
    .map((folder) => `${folder}/setpriv`)
    .find(existsSync);
  return tool && process.platform === 'linux' ? [tool, '--no-new-privs'] : [];
}

/** Its descriptor 3 is the pipe. It has no terminal, and none of the server's files. */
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
