import { expect, test } from 'vitest';
import { renderMessage } from './message.js';

const message = (title, ...lines) => ({ title, lines, route: { screen: 'history' } as const });

test('markup is escaped only where the daemon would read it', () => {
  const marked = message('<i>a</i>', '<b>x</b> & y');
  expect(renderMessage(marked, 'linux')).toEqual({ title: '<i>a</i>', body: '&lt;b&gt;x&lt;/b&gt; &amp; y' });
  expect(renderMessage(marked, 'darwin').body).toBe('<b>x</b> & y');
  expect(renderMessage(marked, 'win32').body).toBe('<b>x</b> & y');
});

test('terminal codes and empty lines are dropped, and long lines cut', () => {
  const { body } = renderMessage(
    message('t', '\x1b]0;title\x07\x1b[31mred\x1b[0m', '', 'x'.repeat(500)),
    'linux',
  );
  const [first, second, ...rest] = body.split('\n');
  expect([first, rest]).toEqual(['red', []]);
  expect(second.length).toBeLessThanOrEqual(120);
});
