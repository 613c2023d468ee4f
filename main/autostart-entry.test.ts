import fc from 'fast-check';
import { expect, test } from 'vitest';
import { autostartEntry, commandIn, isStale, isTurnedOn } from './autostart-entry.js';

test('an odd path stays one argument on one line', () => {
  expect(autostartEntry(['/opt/my $app/100%', 'a\nHidden=true']).split('\n')).toEqual([
    '[Desktop Entry]',
    'Type=Application',
    'Name=SysAdm',
    'Icon=sysadm-desktop',
    String.raw`Exec="/opt/my \\$app/100%%" "a\nHidden=true"`,
    '',
  ]);
});

test('a command is read back as it was written', () => {
  const word = fc.string({ unit: fc.constantFrom(...'\\"$`%n \na/') });
  fc.assert(
    fc.property(fc.array(word), (words) => void expect(commandIn(autostartEntry(words))).toEqual(words)),
  );
});

test("an entry that the desktop's settings have turned off is off", () => {
  const entry = autostartEntry(['a\nHidden=true']);
  const lines = ['', 'Hidden=false', 'Hidden=true', 'X-GNOME-Autostart-enabled=false'];
  expect(lines.map((line) => isTurnedOn(entry + line))).toEqual([true, true, false, false]);
});

test("an entry is stale if its program has gone or it pins a checkout's runtime, but not if it is another installation's", () => {
  const stale = (...command) => isStale(command, '/src', (path) => !path.startsWith('/tmp/.mount'));
  expect(stale('/tmp/.mount_a/sysadm-desktop', '--hidden')).toBe(true);
  expect(stale('/cache/electron-33/electron', '/src', '--hidden')).toBe(true);
  expect(stale('/usr/bin/node', '/src/build/bootstrap.mjs', 'start')).toBe(false);
  expect(stale('/opt/SysAdm/sysadm-desktop', '--hidden')).toBe(false);
});
