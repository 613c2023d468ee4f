import fc from 'fast-check';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { canMakeNamespaces } from '../support/accounts.js';
import { asHost, cloneDataOf } from '../support/clones.js';
import { startDaemon } from '../support/daemon.js';
import { addServers, startKeyedDaemon } from '../support/fleet.js';
import { createProfile, finish, shell } from '../support/profile.js';
import { createLedger, scratchFolder } from '../support/scratch.js';

const add = (client, name, { address, fingerprint }) => client.machines.add({ name, address, fingerprint });

test.each([[[]], [['--batch', '1']]])(
  'two entries for one server run a job once, and say so %j',
  async (flags) => {
    const [profile, ledger] = [createProfile(), createLedger()];
    const client = await profile.openWithKey();
    const [{ server }] = await addServers(client, ['web1']);
    await add(client, 'web1.example.test', server);
    const { code, stdout } = await profile.sysadm([
      'run',
      '--on',
      'web*',
      ...flags,
      '--shell',
      '--',
      ledger.mark,
    ]);
    expect([ledger.count(), code]).toEqual([1, 0]);
    expect(stdout).toMatch(/1 succeeded, 1 skipped[^]*the same server as web1/);
    expect((await profile.sysadm(['job', 'rerun', '--failed'])).stderr).toContain('No machine failed');
    expect(() => client.machines.select('web*,!web1')).toThrow('may be the same server as web1');
  },
);

test("an entry whose job was lost on the way does not take its twin's job for its own", async () => {
  const [client, ledger] = [await createProfile().openWithKey(), createLedger()];
  const [{ server, proxy }] = await addServers(client, ['lost']);
  await add(client, 'twin', server);
  await client.machines.connect('lost');
  const stop = client.on(
    'run',
    (_summary, results) =>
      results.some(({ state, position }) => state === 'sent' && position === 0) &&
      (proxy.stall('up'), stop()),
  );
  const run = client.runs.start(shell(ledger.mark, ['lost', 'twin']));
  await expect
    .poll(() => client.runs.get(run.id).results.map(({ state }) => state))
    .toEqual(['sent', 'succeeded']);
  client.runs.cancel(run.id);
  proxy.cut();
  expect([(await finish(client, run)).counts, ledger.count()]).toEqual([{ skipped: 1, succeeded: 1 }, 1]);
});

test('a raw request goes once to a server that two entries reach', async () => {
  const profile = createProfile();
  const client = await profile.openWithKey();
  const [{ server }] = await addServers(client, ['web1']);
  await add(client, 'web2', server);
  const sent = await profile.sysadm([
    'call',
    'rpc/dispatcher',
    '{"action":"run","a":"true"}',
    '--on',
    'web*',
  ]);
  expect(sent).toMatchObject({ code: 0, stderr: expect.stringContaining('web2 is the same server as web1') });
  expect((await client.machines.ask('web1', 'jobs', 'list', {})).jobs).toHaveLength(1);
});

test.skipIf(!canMakeNamespaces)(
  'a clone that answers at the address of its original is sent nothing (needs root)',
  async () => {
    const client = await createProfile().openWithKey();
    const [{ server, proxy }] = await addServers(client, ['box']);
    const clone = await startDaemon({ dataDir: cloneDataOf(server), ...asHost('other') });
    proxy.targetPort = clone.port;
    const ledger = createLedger();
    const { result } = await finish(client, client.runs.start(shell(ledger.mark, ['box'])));
    expect([ledger.count(), result.reason]).toEqual([
      0,
      expect.stringContaining('sysadm-server new-identity'),
    ]);
    client.machines.trust('box', server.fingerprint);
    expect((await finish(client, client.runs.start(shell(ledger.mark, ['box'])))).state).toBe('succeeded');
  },
);

test('a saved command follows its machine, and never passes to another that takes the name', async () => {
  const profile = createProfile();
  const client = await profile.openWithKey();
  const [first, second] = await Promise.all(
    ['first', 'second'].map((WHO) => startKeyedDaemon({ env: { WHO } })),
  );
  await add(client, 'a', first);
  await profile.sysadm(['saved', 'add', 'who', '--on', 'a', '--shell', '--', 'echo $WHO']);
  client.machines.update('a', { name: 'b' });
  await add(client, 'a', second);
  expect((await profile.sysadm(['saved', 'run', 'who'])).stdout).toBe('first\n');
  expect(JSON.parse((await profile.sysadm(['saved', 'list', '--json'])).stdout)).toMatchObject([
    { selector: 'b' },
  ]);

  client.machines.remove('b');
  client.machines.update('a', { name: 'b' });
  expect(await profile.sysadm(['saved', 'run', 'who'])).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('has been removed'),
  });
});

test('after any renames, re-tags, removals and duplicates, a run reaches the chosen servers, once each', async () => {
  const file = join(scratchFolder(), 'ledger');
  const original = await startKeyedDaemon({ env: { WHO: '0' } });
  // The second shares the first's TLS key and history, and is another machine all the same.
  const servers = [
    original,
    await startDaemon({ dataDir: cloneDataOf(original), env: { WHO: '1' } }),
    await startKeyedDaemon({ env: { WHO: '2' } }),
  ];
  const client = await createProfile().openWithKey();
  const [name, tag] = [fc.constantFrom('a1', 'a2', 'b1', 'b2'), fc.constantFrom('x', 'y')];
  const part = fc.oneof(
    name,
    name,
    tag.map((text) => `tag:${text}`),
    fc.constantFrom('a*', 'b*', '?1', '?2'),
  );
  const choice = fc.record({
    chosen: fc.array(part, { minLength: 1, maxLength: 3 }),
    left: fc.array(part, { maxLength: 1 }),
  });
  const batch = fc.constantFrom(undefined, 1, 2);
  const move = fc.oneof(
    fc.record({ do: fc.constant('add'), name, server: fc.nat(2), tags: fc.uniqueArray(tag) }),
    fc.record({ do: fc.constant('rename'), name, to: name }),
    fc.record({ do: fc.constant('tag'), name, tags: fc.uniqueArray(tag) }),
    fc.record({ do: fc.constant('remove'), name }),
    fc.record({ do: fc.constant('save'), choice, batch }),
    fc.record({ do: fc.constant('run'), choice, batch }),
    fc.record({ do: fc.constantFrom('run saved', 'run saved', 'rerun') }),
  );
  const steps = [{ shell: `printf $WHO >> ${file}` }];
  const seen = { runs: 0, duplicates: 0, savedAfterRename: 0 };

  async function play(start, moves) {
    for (const { id } of client.machines.list().slice(1)) client.machines.remove(id);
    let [entries, saved, last] = [[], undefined, undefined];
    const named = (wanted) => entries.find((entry) => entry.name === wanted);
    /** A name stands for the entry that has it now; other parts are looked up at each run. */
    const bind = (text) => {
      const entry = named(text);
      if (/^\w\d$/.test(text))
        return Object.assign(() => entries.filter((other) => other === entry), { text, entry });
      const pattern = new RegExp(`^${text.replace(/[*?]/, '.')}$`);
      return () => entries.filter((other) => pattern.test(other.name) || other.tags.includes(text.slice(4)));
    };
    const bound = ({ chosen, left }) => ({ chosen: chosen.map(bind), left: left.map(bind) });
    const selectorOf = ({ chosen, left }) => [...chosen, ...left.map((text) => `!${text}`)].join();
    function expected({ chosen, left }) {
      const leftOut = left.map((find) => (find.entry && find().length === 0 ? [named(find.text)] : find()));
      if ([...chosen.map((find) => find()), ...leftOut].some((found) => found.length === 0)) return [];
      const selected = chosen.flatMap((find) => find()).filter((entry) => !leftOut.flat().includes(entry));
      // An entry that may be a server which is left out has to be named.
      const keyOf = ({ server }) => servers[server].fingerprint;
      const isDoubtful = (entry) =>
        leftOut.flat().filter(Boolean).map(keyOf).includes(keyOf(entry)) &&
        !chosen.some((find) => find.entry === entry);
      return selected.some(isDoubtful) ? [] : selected;
    }
    async function check(wanted, begin) {
      writeFileSync(file, '');
      if (wanted.length === 0) return expect(async () => begin()).rejects.toThrow();
      const run = await finish(client, await begin());
      const distinct = [...new Set(wanted.map(({ server }) => server))].sort();
      expect([[...readFileSync(file, 'utf8')].sort().join(), run.state]).toEqual([
        distinct.join(),
        'succeeded',
      ]);
      expect(run.counts.succeeded).toBe(distinct.length);
      last = { id: run.id, wanted };
      seen.runs++;
      if (run.counts.skipped) seen.duplicates++;
    }

    for (const step of [...start, ...moves]) {
      const entry = named(step.name);
      if (step.do === 'add' && !entry) {
        const { address, fingerprint } = servers[step.server];
        client.machines.addEntries([{ name: step.name, address, fingerprint, tags: step.tags }]);
        entries.push({ ...step });
      } else if (step.do === 'rename' && entry && !named(step.to)) {
        client.machines.update(step.name, { name: step.to });
        entry.name = step.to;
      } else if (step.do === 'tag' && entry) {
        client.machines.update(step.name, { tags: step.tags });
        entry.tags = step.tags;
      } else if (step.do === 'remove' && entry) {
        client.machines.remove(step.name);
        entries = entries.filter((other) => other !== entry);
      } else if (step.do === 'save' && expected(bound(step.choice)).length > 0) {
        client.saved.save({ name: 'saved', steps, batch: step.batch, selector: selectorOf(step.choice) });
        saved = bound(step.choice);
      } else if (step.do === 'run') {
        await check(expected(bound(step.choice)), () =>
          client.runs.start({
            steps,
            batch: step.batch,
            machineIds: client.machines.select(selectorOf(step.choice)).map(({ id }) => id),
          }),
        );
      } else if (step.do === 'run saved' && saved) {
        if (saved.chosen.some(({ entry, text }) => entry && entry.name !== text)) seen.savedAfterRename++;
        await check(expected(saved), () => client.runs.start(client.saved.toRequest('saved')));
      } else if (step.do === 'rerun' && last) {
        await check(
          last.wanted.filter((other) => entries.includes(other)),
          () => client.runs.rerun(last.id, 'all'),
        );
      }
    }
  }

  const start = fc.array(fc.nat(2), { minLength: 3, maxLength: 3 }).map((chosen) => [
    ...chosen.map((server, index) => ({
      do: 'add',
      name: ['a1', 'a2', 'b1'][index],
      server,
      tags: [index ? 'x' : 'y'],
    })),
    { do: 'save', choice: { chosen: ['a1', 'b1'], left: [] } },
  ]);
  await fc.assert(fc.asyncProperty(start, fc.array(move, { minLength: 15, maxLength: 30 }), play), {
    numRuns: 40,
  });
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(0);
});

test("the original client's -ip takes a name in any case, as selectors do", async () => {
  const profile = createProfile();
  const client = await profile.openWithKey();
  await addServers(client, ['web1']);
  expect((await profile.sysadm(['-ip', 'WEB1', '-ns', 'rpc', '-n', 'query'])).code).toBe(0);
});

test("with no id, `job rerun` takes the person's own latest run, not a job that someone else started", async () => {
  const [profile, mine, theirs] = [createProfile(), createLedger(), createLedger()];
  const client = await profile.openWithKey({ resident: true, launchEmbedded: () => {} });
  await addServers(client, ['box']);
  await finish(client, client.runs.start(shell(mine.mark, ['box'])));
  await client.machines.ask('box', 'jobs', 'submit', { id: 'theirs', steps: [{ shell: theirs.mark }] });
  await expect
    .poll(() => client.runs.list()[0])
    .toMatchObject({ state: 'succeeded', startedBy: expect.any(String) });
  await profile.sysadm(['job', 'rerun']);
  expect([mine.count(), theirs.count()]).toEqual([2, 1]);
});
