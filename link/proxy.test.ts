import fc from 'fast-check';
import { expect, test } from 'vitest';
import { proxyFor } from './proxy.js';

test.each([
  ['relay.example.org', '', true],
  ['relay.example.org', '*', false],
  ['relay.example.org', 'other.test, EXAMPLE.org', false],
  ['relay.example.org', '.example.org', false],
  ['relay.example.org', '*.example.org', false],
  ['relay.badexample.org', 'example.org', true],
  ['relay.example.org', 'example.org:12149', false],
  ['relay.example.org', 'example.org:443', true],
  ['10.1.2.3', '10.0.0.0/8', false],
  ['10.1.2.3', '10.0.0.0/16,2.3,10.0.0.0/99', true],
  ['2001:db8::5', '[2001:db8::5]:12149', false],
  ['2001:db8::5', '2001:db8::/32', false],
  ['localhost', '', false],
  ['127.0.0.2', '', false],
  ['::1', '', false],
  ['fe80::1%eth0', '', false],
])('%s with NO_PROXY=%s is proxied: %s', (host, exceptions, isProxied) => {
  expect(proxyFor({ host, port: 12149 }, { url: 'proxy.test:3128', exceptions })?.port).toBe(
    isProxied ? 3128 : undefined,
  );
});

test('an encoded password arrives whole, and no password is ever shown', () => {
  const use = (password) =>
    proxyFor({ host: 'relay.test', port: 1 }, { url: `http://desk:${password}@proxy.test`, exceptions: '' });
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'1a/?#@:% \\é') }), (password) => {
      expect(use(encodeURIComponent(password)).authorization).toBe(
        `Basic ${Buffer.from(`desk:${password}`).toString('base64')}`,
      );
      let shown;
      try {
        shown = use(password).host;
      } catch (error) {
        shown = error.message;
      }
      expect(shown).toMatch(/^proxy\.test$|^The proxy setting is not of the form [^é]*password\.$/);
    }),
  );
});
