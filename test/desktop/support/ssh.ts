import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A PATH on which `ssh` reads this configuration, since it finds the user's own without asking `HOME`. */
export function pathWithSsh(session, sshConfig, prefix = '') {
  const bin = join(session.home, 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'ssh'), `#!/bin/sh\nexec ${prefix} /usr/bin/ssh -F ${sshConfig} "$@"\n`, {
    mode: 0o755,
  });
  return `${bin}:${session.env.PATH}`;
}
