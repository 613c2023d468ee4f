import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { createAccounts } from './accounts.js';
import { isWithoutKoffi, startDaemon } from './daemon.js';
import { testKey } from './profile.js';
import { scratchFolder } from './scratch.js';
import { startProxy } from './tcp-proxy.js';

/** Accounts that may use a real sudo with their password. `rules` are further lines for sudoers. */
export async function createSudoers(users, { rules = '', pam = '' } = {}) {
  const accounts = await createAccounts(Object.fromEntries(users.map((user) => [user, ''])));
  const folder = scratchFolder();
  chmodSync(folder, 0o755);
  const files = {
    sudoers: `Defaults lecture=never, !syslog, timestamp_timeout=0, timestampdir=${folder}/stamps\nALL ALL=(ALL) ALL\n${rules}\n`,
    pam: [
      'auth [success=2 default=ignore] pam_unix.so nodelay',
      `auth optional pam_exec.so seteuid /bin/sh ${folder}/count`,
      'auth requisite pam_deny.so',
      pam,
      'auth required pam_permit.so\naccount required pam_permit.so\nsession required pam_permit.so\n',
    ].join('\n'),
    count: `echo $PAM_USER >> ${folder}/failures\n`,
    failures: '',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  chmodSync(join(folder, 'failures'), 0o666);
  accounts.run(
    `cd ${folder}; cat sudoers > /etc/sudoers; cat pam > /etc/pam.d/sudo; cat pam > /etc/pam.d/sudo-i; echo "127.0.0.1 $(uname -n)" >> /etc/hosts`,
  );
  const program = accounts.loneServer(!isWithoutKoffi);

  /** A daemon that runs as this account, on which this key logs in, behind a link that the test can break. */
  async function startMachine(user, { name = user, publicKey = testKey().publicKey } = {}) {
    const home = accounts.homeOf(user);
    const server = await startDaemon({
      prefix: accounts.as(user),
      program,
      dataDir: join(home, `data-${name}`),
      env: { HOME: home },
    });
    writeFileSync(join(folder, `${name}.pem`), publicKey);
    await server.command('import-key', user, join(folder, `${name}.pem`));
    const proxy = await startProxy(server.port);
    onTestFinished(proxy.close);
    return { name, address: `127.0.0.1:${proxy.port}`, fingerprint: server.fingerprint, home, server, proxy };
  }

  return {
    ...accounts,
    folder,
    startMachine,
    /** Adds a machine under each name, whose jobs run as the account beside it. */
    async addMachines(client, usersByName) {
      const machines = await Promise.all(
        Object.entries(usersByName).map(([name, user]) => startMachine(user, { name })),
      );
      for (const { name, address, fingerprint } of machines)
        await client.machines.add({ name, address, fingerprint });
      return machines;
    },
    /** Whose password PAM has refused, once for each time. */
    failures: () => readFileSync(join(folder, 'failures'), 'utf8').split('\n').filter(Boolean),
  };
}

/** Cuts the link, and then kills the server. After each, `whileDown` runs, it is mended, and `onceBack` runs. */
export async function breakBothWays({ proxy, server }, whileDown, onceBack) {
  for (const isKilled of [false, true]) {
    proxy.isDown = true;
    await (isKilled ? server.kill() : proxy.cut());
    await whileDown();
    if (isKilled) await server.restart();
    proxy.isDown = false;
    await onceBack();
  }
}
