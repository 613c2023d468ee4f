import fc from 'fast-check';
import koffi from 'koffi';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { connect, createServer } from 'node:net';
import { createHash } from 'node:crypto';
import { join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../test/support/scratch.js';
import { linuxTest, unixTest } from '../../test/support/systems.js';
import { Conversation } from './conversation.js';
import { placeFor } from './destination.js';
import { receiveFiles } from './receiver.js';
import { sendFiles, topNames } from './sender.js';

const tree = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => name.replaceAll(sep, '/'))
    .sort();

function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(join(folder, name, '..'), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Runs a sender against the receiver over a socket. Gives the receiver's notes, and its error if it had one. */
async function converse(send, target, order = {}) {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const near = connect({ port: listener.address().port, host: '127.0.0.1', noDelay: true });
  const [far] = await once(listener, 'connection');
  listener.close();
  let said = '';
  const onNote = ({ text }) => void ((said += text), order.watch?.(text, near));
  const sending = send(new Conversation(near), onNote).catch(() => {});
  await receiveFiles(new Conversation(far.setNoDelay()), {
    place: await placeFor(target),
    onNote,
    ...order,
  }).catch(({ message }) => (said += message));
  far.destroy();
  await sending;
  return said;
}

const copy = (source, target, order?, onProgress?) =>
  converse((talk, onNote) => sendFiles(talk, { sources: [source], onNote, onProgress }), target, order);

/** It offers whatever it is told to, each entry by itself. */
const dishonestly = (entries) => async (talk) => {
  await talk.say({ type: 'plan', sources: 1, bytes: 0 });
  for (const entry of entries) {
    await talk.say({ type: 'offer', entries: [{ size: 4, mode: 0o777, ...entry }] });
    if (!(await talk.hear('have')).holdings[0]) continue;
    await talk.say({ type: 'start', offset: 0 });
    await talk.say({ type: 'data' }, Buffer.from('evil'));
    await talk.say({ type: 'end', hash: entry.hash ?? createHash('sha256').update('evil').digest('base64') });
  }
  await talk.say({ type: 'sent' });
};

test('whatever a machine offers, nothing is written outside what was asked for', async () => {
  const root = folderWith({ 'outside/kept': 'safe' });
  const [outside, target] = [join(root, 'outside'), join(root, 'target')];
  const name = fc.constantFrom(
    'top',
    'a',
    'kept',
    '..',
    '.',
    '',
    'outside',
    '../../outside',
    outside,
    'a/kept',
  );
  const entry = fc.record({
    names: fc
      .tuple(
        fc.oneof({ arbitrary: fc.constant('top'), weight: 9 }, { arbitrary: name, weight: 1 }),
        fc.array(name, { minLength: 1, maxLength: 2 }),
      )
      .map((parts) => parts.flat()),
    kind: fc.constantFrom('file', 'folder', 'link'),
    target: fc.constantFrom(outside, `${outside}/kept`, '../../outside'),
  });
  const link = { names: ['top', 'a'], kind: 'link', target: outside };
  const through = { names: ['top', 'a', 'kept'], kind: 'file' };
  const examples = [
    [link, through],
    [link, { ...link, kind: 'folder' }, through],
    [{ ...link, kind: 'folder' }, link, through],
  ];
  let written = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(entry, { maxLength: 6 }), async (entries) => {
      mkdirSync(target);
      const top = { names: ['top'], kind: 'folder' };
      const said = await converse(dishonestly([top, ...entries]), target, { expectedTop: ['top'] });
      written += said.match(/^created/gm).length - 1;
      expect(readdirSync(target)).toEqual(['top']);
      rmSync(target, { recursive: true });
      expect([tree(root), readFileSync(`${outside}/kept`, 'utf8')]).toEqual([
        ['outside', 'outside/kept'],
        'safe',
      ]);
    }),
    { examples: examples.map((entries) => [entries]) },
  );
  expect(written).toBeGreaterThan(5);
});

test('a source is named by the rules of the machine that has it', () => {
  expect(topNames('C:\\logs\\a.txt', true)).toEqual(['a.txt']);
  expect(topNames('/logs/a\\b', false)).toEqual(['a\\b']);
});

test('a file that does not have its hash replaces nothing', async () => {
  const target = folderWith({ conf: 'old' });
  expect(await converse(dishonestly([{ names: ['conf'], kind: 'file', hash: 'other' }]), target)).toContain(
    'does not have its hash',
  );
  expect([tree(target), readFileSync(`${target}/conf`, 'utf8')]).toEqual([['conf'], 'old']);
});

unixTest('a folder that is swapped for a link meanwhile is neither written nor read through', async () => {
  const outside = folderWith({ b: 'private' });
  const swap = (folder) => {
    if (existsSync(`${folder}.moved`)) return;
    renameSync(folder, `${folder}.moved`);
    symlinkSync(outside, folder);
  };
  const [source, target, second] = [
    folderWith({ 'd/a': 'first', 'd/b': 'second' }),
    scratchFolder(),
    scratchFolder(),
  ];
  const watch = (text) => text.includes('d/a') && swap(`${target}/d`);
  expect(await copy(`${source}/d`, target, { watch })).toMatch(/^failed .*d\/b: a folder on its path/m);
  expect([tree(outside), readFileSync(`${outside}/b`, 'utf8')]).toEqual([['b'], 'private']);

  expect(await copy(`${source}/d`, second, {}, (done) => done > 0 && swap(`${source}/d`))).toMatch(
    /^failed .*d\/b: a folder on its path/m,
  );
  expect(tree(second)).toEqual(['d', 'd/a']);
});

test('a folder that was broken off under a new name is finished, not copied into itself', async () => {
  const [source, target] = [
    join(folderWith({ 'd/a': '1', 'd/b': '2'.repeat(9_000_000) }), 'd'),
    join(scratchFolder(), 'new'),
  ];
  await copy(source, target, { watch: (text, link) => text.includes(join('new', 'a')) && link.destroy() });
  expect(existsSync(`${target}/b`)).toBe(false);
  await copy(source, target);
  expect(tree(target)).toEqual(['a', 'b']);
  await copy(source, target);
  expect(tree(target)).toEqual(['a', 'b', 'd', 'd/a', 'd/b']);
});

linuxTest(
  "a replaced file keeps its access list, so that the list's mask does not become its group's rights",
  async () => {
    const libc = koffi.load('libc.so.6');
    const [set, get] = ['set', 'get'].map((verb) =>
      libc.func(`long ${verb}xattr(str, str, void *, size_t, int)`),
    );
    // The owner and account 1 may read and write, and the group and the rest may not.
    const list = Buffer.from(
      '02000000 01000600ffffffff 0200060001000000 04000000ffffffff 10000600ffffffff 20000000ffffffff'.replaceAll(
        ' ',
        '',
      ),
      'hex',
    );
    const [target, found] = [join(folderWith({ conf: 'old' }), 'conf'), Buffer.alloc(list.length)];
    expect(set(target, 'system.posix_acl_access', list, list.length, 0)).toBe(0);
    await copy(join(folderWith({ conf: 'newer' }), 'conf'), target);
    get(target, 'system.posix_acl_access', found, found.length, 0);
    expect([readFileSync(target, 'utf8'), found]).toEqual(['newer', list]);
  },
);
