import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { testKey } from './profile.js';
import { scratchFolder } from './scratch.js';

/** The original client's export of one host, `web1`. Its keys are `testKey(1)` for servers and `testKey(2)` for bridges. */
export function originalExport(address, password, { damageBridgeKey = false } = {}) {
  const cwd = scratchFolder();
  const openssl = (line) =>
    execFileSync('openssl', line.split(' '), { cwd, env: { ...process.env, password } });
  const [servers, bridges] = [1, 2].map((index) => {
    writeFileSync(join(cwd, 'key'), testKey(index).privateKey);
    openssl('req -x509 -sha1 -key key -subj /CN=desk -out cert');
    return openssl('pkcs12 -export -legacy -inkey key -in cert -passout env:password');
  });
  const settings = `[C_Groups]\nweb=${address}\n\n[Hosts]\n${encodeURIComponent(address)}=web1\n`;
  const pieces = [Buffer.from(settings), servers, bridges.subarray(damageBridgeKey ? 99 : 0)];
  const path = join(cwd, 'sysadm_client.export');
  writeFileSync(path, pieces.map((piece) => piece.toString('base64')).join('____^^^^^^^__^^^^^^^_____'));
  return path;
}
