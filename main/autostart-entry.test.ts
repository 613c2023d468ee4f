import { expect, test } from 'vitest';
import { autostartEntry } from './autostart-entry.js';

test('an odd path stays one argument on one line', () => {
  expect(autostartEntry(['/opt/my $app/100%', 'a\nHidden=true']).split('\n')).toEqual([
    '[Desktop Entry]',
    'Type=Application',
    'Name=SysAdm',
    String.raw`Exec="/opt/my \\$app/100%%" "a\nHidden=true"`,
    '',
  ]);
});
