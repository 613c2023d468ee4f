import type { Command } from 'commander';
import { enteredDataDir, warn } from '../../link/serving/daemon-command.js';
import { replaceOwnKey, servedFingerprint } from '../../link/serving/tls-identity.js';
import { SysadmError } from '../../protocol/errors.js';
import { replaceBridgeKey } from '../bridge-list.js';
import { auditLogIn } from '../services.js';
import { settingsOf } from './daemon.js';

export function addNewIdentityCommand(program: Command): void {
  program
    .command('new-identity')
    .description('give a cloned machine a TLS key of its own')
    .option('--bridge-key', 'also replace the key that logs in to bridges, which must then import it')
    .action(({ bridgeKey }: { bridgeKey?: boolean }) => {
      const dataDir = enteredDataDir(program);
      const { tlsKey } = settingsOf(program);
      if (tlsKey)
        throw new SysadmError(
          'invalid',
          `This server shows the key in ${tlsKey}. Replace that and its certificate, or take out TLS_KEY and TLS_CERT.`,
        );
      const before = servedFingerprint(dataDir);
      const fingerprint = replaceOwnKey(dataDir);
      if (bridgeKey) replaceBridgeKey(dataDir);
      auditLogIn(dataDir, warn).record('hostinfo', `New identity: ${fingerprint} in place of ${before}`);
      console.log(`The new key is ${fingerprint}`);
      warn(
        'Restart the server to use it. Clients then confirm it with: sysadm machine trust NAME --fingerprint KEY',
      );
      if (bridgeKey)
        warn('Give "sysadm-server bridge export-key" to "sysadm-bridge import-key" before that.');
    });
}
