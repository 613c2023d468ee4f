import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { fileOf } from '../bridge/relay.js';
import { succeed } from '../install/support/program.js';
import { canMakeHosts, startSshHost } from '../install/support/ssh-host.js';
import { createProfile, testKey } from '../support/profile.js';
import { describeEachRelease, today } from './support/versions.js';

const digestOf = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');

describeEachRelease((release) => {
  test.skipIf(!canMakeHosts).each([
    ['for an account, in the background', false, '', '/home/test-admin/.local/lib', 'test-admin'],
    ['for root, under systemd', true, ' --system --sudo-password-stdin', '/usr/local/lib', 'root'],
  ])(
    'a machine that it enrolled %s is upgraded in place (needs root)',
    async (_how, systemd, flags, lib, account) => {
      const host = await startSshHost({ systemd });
      // The host's own profile was made by today's code.
      const env = { ...createProfile().env, npm_config_offline: 'true' };
      const sysadm = ({ dist }, line) =>
        succeed(host.sysadm(line.split(' '), { dist, env, input: 'admin secret' }));
      const json = async (version, line) => JSON.parse(await sysadm(version, line));
      const installed = () => host.sh(`sha256sum ${lib}/sysadm-server/sysadm-server.cjs`).split(' ')[0];
      const listJobs = 'call rpc/jobs {"action":"list"} --on web';

      await sysadm(release, `key import ${fileOf(testKey().privateKey)}`);
      await sysadm(
        release,
        `machine enroll web box --port 9000 --tag front --ssh-config ${host.sshConfig}${flags}`,
      );
      await sysadm(release, 'run --on web -- echo before the upgrade');
      const [machines, history] = [await json(release, 'machine list --json'), await json(release, listJobs)];
      const oldPids = host.serverPids();
      expect([installed(), history.jobs.length]).toEqual([digestOf(release.server), 1]);

      const isSame = digestOf(release.server) === digestOf(today.server);
      expect(await json(today, `machine enroll web --json${flags}`)).toMatchObject({
        state: isSame ? 'unchanged' : 'upgraded',
      });
      expect(installed()).toBe(digestOf(today.server));
      expect(host.serverPids().filter((pid) => oldPids.includes(pid))).toEqual(isSame ? oldPids : []);
      expect(await json(today, 'machine list --json')).toMatchObject(machines);
      expect(await json(today, listJobs)).toMatchObject(history);
      for (const version of [today, release])
        expect(await sysadm(version, 'run --on web -- id -un')).toBe(`${account}\n`);

      await sysadm(today, `machine enroll web --via ssh${flags}`);
      const byRelease = (line) =>
        host.sysadm(line.split(' '), { dist: release.dist, env, input: 'admin secret' });
      await sysadm(release, 'machine edit web --tag back');
      await byRelease(`machine enroll web${flags}`);
      expect(host.listeners()).toBe('127.0.0.1:9000');
      expect(await sysadm(today, 'run --on tag:back -- id -un')).toBe(`${account}\n`);

      await sysadm(today, `machine uninstall web --purge${flags}`);
      expect(host.serverPids()).toEqual([]);
      expect(host.files()).not.toContain('sysadm');
    },
  );
});
