import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { koffi, koffiBinaries, nodeBuilds } from '../../client/enroll/runtime/pins.js';
import { anotherRelease, pack, packNode } from './support/packages.js';
import { succeed } from './support/program.js';
import { canMakeHosts, startSshHost } from './support/ssh-host.js';

const FOLDER = '/home/test-admin/.local/lib/sysadm-server';
const platform = `linux-${process.arch}`;
/** Small, unlike a real build, but too large for a pipe to hold. */
const nodeProgram = () => `#!/bin/sh\nexec /run/node "$@"\n${randomBytes(300_000).toString('hex')}\n`;

/** A machine with no Node, and a client whose pins are those of the packages in a registry on its network. */
async function setUp() {
  const host = await startSshHost();
  host.sh('umount /usr/local/bin/node; rm /usr/local/bin/node');
  const serve = `http.createServer(({ url }, reply) => {
    console.log(url);
    reply.end(fs.readFileSync(path.join(process.argv[1], path.basename(url))));
  }).listen(4873, "127.0.0.1", () => console.error("up"))`;
  const registry = host.onNetwork([process.execPath, '-e', serve, host.folder]);
  await expect.poll(() => registry.output.stderr).toContain('up');
  const modules = [koffi, koffiBinaries.get(platform)].map((pin) => [
    pin,
    pack(join(projectRoot, 'node_modules', pin.name)),
  ]);
  function release() {
    const { dist, repin } = anotherRelease();
    for (const [pin, packed] of [...modules, [nodeBuilds[platform], packNode(nodeProgram())]]) {
      writeFileSync(join(host.folder, `${pin.name.split('/').at(-1)}-${pin.version}.tgz`), packed.archive);
      repin(pin, packed);
    }
    return {
      dist,
      env: { ...host.env, npm_config_offline: '', npm_config_registry: 'http://127.0.0.1:4873' },
    };
  }
  return { host, release, downloads: () => registry.output.stdout.trim().split('\n').length };
}

describe.skipIf(!canMakeHosts)('bringing Node (needs root, for namespaces)', () => {
  test('it comes with koffi, is replaced only when the pin changes, and goes with the uninstall', async () => {
    const { host, release, downloads } = await setUp();
    const runtimes = () => host.sh(`cd ${FOLDER}/runtime; ls -i`);
    const first = release();
    const line = `'${process.execPath}' ${first.dist}/sysadm.cjs machine enroll web box --ssh-config ${host.sshConfig}`;
    const env = { ...first.env, TERM: 'xterm' };
    const shown = await succeed(host.onNetwork(['script', '-qec', line, '/dev/null'], { input: null, env }));
    expect(shown).toMatch(/Downloading Node.*Sending Node.*\[#{20}\] \d+ KiB of \d+ KiB.*Enrolled web/s);
    expect(shown).not.toContain('koffi');
    expect(host.sh(`cd ${FOLDER}; runtime/* -p 'require("koffi").version'`)).toBe(koffi.version);
    const installed = runtimes();

    expect(await succeed(host.enroll(['web'], first))).toContain('up to date');
    expect([runtimes(), downloads()]).toEqual([installed, 3]);

    const second = release();
    expect(await host.enroll(['web'], { dist: second.dist })).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/keeps the Node.js that it has.*offline/),
    });
    expect(await succeed(host.enroll(['web'], second))).toContain('Upgraded');
    expect(runtimes()).toMatch(/^\d+ pinned-\w+$/);
    expect(runtimes().split(' ')[1]).not.toBe(installed.split(' ')[1]);
    expect(host.sh(`ls ${FOLDER}`)).not.toMatch(/old|new/);

    await succeed(host.sysadm(['machine', 'uninstall', 'web', '--purge']));
    expect(host.files()).not.toContain('sysadm');
  });

  test('whatever stops it on the way is named, and nothing is left behind', async () => {
    const host = await startSshHost();
    const file = join(host.folder, 'node');
    const expectRefusal = async (message, program = nodeProgram()) => {
      const before = host.files();
      writeFileSync(file, program);
      expect((await host.enroll(['web', 'box', '--runtime', file])).stderr).toMatch(message);
      await expect.poll(() => host.files()).toBe(before);
    };
    await expectRefusal(/cannot serve as the runtime. Give the "node" program/, 'some text');
    await expectRefusal(
      /does not run on the machine: no GLIBC_9/,
      '#!/bin/sh\necho no GLIBC_9 >&2; exit 1\n',
    );

    for (const [tool, script, message] of [
      ['gzip', '/bin/gzip "$@" | tr a b', /damaged on its way.*hash is wrong/],
      ['head', '/usr/bin/head -c 1000; kill $(cat /run/session)', /The connection broke|damaged on its way/],
    ]) {
      host.sh(
        "install -m 666 /dev/null /run/session; echo 'echo $PPID > /run/session' > /home/test-admin/.bashrc",
      );
      host.addProgram(tool, `#!/bin/sh\n${script}\n`);
      await expectRefusal(message);
      host.sh(`rm /usr/local/bin/${tool}`);
    }

    host.sh('mount -t tmpfs -o noexec tmpfs /home/test-admin');
    await expectRefusal(/mounted noexec/);
    host.sh('mount -o remount,exec,size=256k /home/test-admin');
    await expectRefusal(/too full for Node.js: .* has 252 KiB free/);
    // As with a quota, which df does not show.
    host.addProgram('df', '#!/bin/sh\n');
    await expectRefusal(/Cannot write to .*the disk is full/);
    host.sh('mount -o remount,ro /home/test-admin');
    await expectRefusal(/read-only/);
  });

  test("root never runs another account's Node, and keeps the one that it was given, on BusyBox's tools", async () => {
    const host = await startSshHost();
    host.sh('umount /usr/local/bin/node; rm /usr/local/bin/node');
    host.sh(
      'for tool in head gzip sha256sum df sed tr ls cat; do ln -s /bin/busybox /usr/local/bin/$tool; done',
    );
    host.sh(
      'cat > /home/test-admin/node; chmod 755 /home/test-admin/node; ln -s /home/test-admin/node /usr/local/bin/node',
      '#!/bin/sh\n[ $(id -u) != 0 ] || touch /run/was-run\nexec /run/node "$@"\n',
    );
    expect((await host.enroll(['web', 'root@box', '--system'])).stderr).toMatch(
      /Root must not run \/usr\/local\/bin\/node, which another account can change.*offline/,
    );

    const file = join(host.folder, 'node.tgz');
    writeFileSync(file, packNode(nodeProgram()).archive);
    const enroll = (...flags) =>
      host.enroll(['web', 'box', '--system', '--sudo-password-stdin', ...flags], { input: 'admin secret' });
    host.sh('chown test-admin /usr/local/lib');
    expect((await enroll('--runtime', file)).stderr).toContain('Another account can change /usr/local/lib');
    host.sh(
      "chown root /usr/local/lib; cd /home/test-admin; echo 'umask 077; PATH=~:$PATH' > .bashrc; cp -p node gzip",
    );
    expect((await enroll('--runtime', file)).stderr).toMatch(/Sending Node.*lacks its native module, koffi/s);
    expect(host.sh('stat -c "%U %a" /usr/local/lib/sysadm-server/runtime/given-*')).toBe('root 755');
    expect(await succeed(enroll())).toContain('up to date');
    expect(host.sh('ls /run')).not.toContain('was-run');
  });
});
