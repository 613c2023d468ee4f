import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type } from 'node:os';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { createProfile } from '../support/profile.js';
import { scratchFolder } from '../support/scratch.js';
import { copyCheckout, withoutNpmSettings } from '../install/support/checkout.js';
import { startProgram, succeed } from '../install/support/program.js';
import { startRegistry } from '../install/support/registry.js';

const PATIENCE_MS = 6 * 60_000;

/** Someone with npm and nothing else. A call to a compiler fails, and is noted in `compilerCalls`. */
async function newUser() {
  const folder = scratchFolder();
  const [prefix, compilers, calls] = ['prefix', 'compilers', 'calls'].map((name) => join(folder, name));
  for (const path of [compilers, calls]) mkdirSync(path);
  for (const name of ['cc', 'c++', 'gcc', 'g++', 'make', 'cmake', 'python3', 'cargo'])
    writeFileSync(join(compilers, name), `#!/bin/sh\ntouch ${calls}/${name}\nexit 127\n`, { mode: 0o755 });
  const registry = await startRegistry();
  const env = {
    ...withoutNpmSettings(createProfile().env),
    PATH: [join(prefix, 'bin'), compilers, process.env.PATH].join(delimiter),
    HOME: folder,
    XDG_CACHE_HOME: join(folder, '.cache'),
    npm_config_registry: registry.url,
    npm_config_noproxy: '127.0.0.1',
    npm_config_prefix: prefix,
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  };
  const start = ([program, ...args], cwd = folder) => startProgram(program, args, { cwd, env });
  return {
    folder,
    prefix,
    registry,
    start,
    run: (words, cwd?) => succeed(start(words, cwd)),
    compilerCalls: () => readdirSync(calls),
  };
}

async function expectCommandsToWork(user) {
  expect(await user.run(['sysadm', 'run', '--', 'uname', '-a'])).toContain(type());
  for (const name of ['sysadm-server', 'sysadm-bridge']) {
    const { output } = user.start([
      name,
      '--data-dir',
      join(user.folder, name),
      '--host',
      '127.0.0.1',
      '--port',
      '0',
    ]);
    await expect.poll(() => output.stdout + output.stderr).toMatch(/listening wss:\/\/127.0.0.1:\d+/);
  }
  expect(user.compilerCalls()).toEqual([]);
  const installed = readdirSync(user.folder, { recursive: true }).filter((path) => !path.startsWith('.npm'));
  expect(installed.filter((path) => /electron/i.test(path))).toEqual([]);
  expect(installed).toContain('prefix/lib/node_modules/sysadm/dist/sysadm-installer.cjs');
  expect(installed).toContain('prefix/lib/node_modules/sysadm/build/service/sysadm-server.service');

  const dist = join(user.prefix, 'lib/node_modules/sysadm/dist');
  const noticesOf = (program) => readFileSync(join(dist, program.replace(/c?js$/, 'NOTICES.txt')), 'utf8');
  // npm always packs package.json's "main", which only loads the rest of the desktop app.
  for (const program of readdirSync(dist).filter((name) => /(?<!^main)\.c?js$/.test(name)))
    expect(noticesOf(program)).toContain(`${program} holds `);
  expect(noticesOf('sysadm.cjs')).toMatch(/^commander [^]*^node-forge [^]*Tom Wu/m);
}

test(
  'the npm pack file gives the three commands, and a typed library',
  { timeout: PATIENCE_MS },
  async () => {
    const user = await newUser();
    const checkout = copyCheckout({ withDependencies: true });
    const file = join(checkout, (await user.run(['npm', 'pack', '--silent'], checkout)).trim());
    await user.run(['npm', 'install', '--global', file]);
    await expectCommandsToWork(user);
    expect(user.registry.served).not.toContain('electron');

    const project = join(user.folder, 'project');
    cpSync(join(projectRoot, 'examples'), project, { recursive: true });
    writeFileSync(join(project, 'package.json'), '{}');
    await user.run(['npm', 'install', '--no-save', file], project);
    expect(await user.run(['node', 'run-a-job.mjs'], project)).toBe(`example succeeded: ${type()}\n`);

    writeFileSync(
      join(project, 'wrong.mts'),
      'import { openClient } from "sysadm";\nvoid openClient().run("uname");\n',
    );
    const options = [
      '--noEmit',
      '--strict',
      '--checkJs',
      '--module',
      'nodenext',
      '--types',
      'node',
      '--typeRoots',
      join(projectRoot, 'node_modules/@types'),
    ];
    const { stdout } = await user.start(
      [
        'node',
        join(projectRoot, 'node_modules/typescript/bin/tsc'),
        ...options,
        'run-a-job.mjs',
        'wrong.mts',
      ],
      project,
    ).ended;
    expect(stdout.match(/^\S+: error TS\d+/gm)).toEqual(['wrong.mts(2,23): error TS2345']);
  },
);

test('a git URL gives the three commands', { timeout: PATIENCE_MS }, async () => {
  const user = await newUser();
  const checkout = copyCheckout({ withDependencies: false });
  await user.run(
    [
      'sh',
      '-c',
      'git init -q && git add . && git -c user.name=Test -c user.email=test@localhost commit -qm Sources',
    ],
    checkout,
  );
  await user.run(['npm', 'install', '--global', `git+file://${checkout}`]);
  await expectCommandsToWork(user);
});
