import fc from 'fast-check';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { parseSettingsFile } from './settings-file.js';

const parse = (text, encoding?) => parseSettingsFile(Buffer.from(text, encoding), '/etc/sysadm.conf');

test("it reads the original's lines beside ours, however they were saved", () => {
  const text =
    '#Ports\nPORT=1\n port_rest = 2 # REST\n\nBRIDGE_CONNECTIONS_ONLY="true"\nBLACKLIST_BLOCK_MINUTES=3\nBLACKLIST_AUTH_FAIL_LIMIT=4\nBLACKLIST_AUTH_FAIL_RESET_MINUTES=5\nREAD_ACCESS_GROUPS=\nFULL_ACCESS_GROUPS=a b, c\nTLS_KEY=k#1.pem';
  for (const settings of [
    parse(text),
    parse(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    parse(`\ufeff${text}`, 'utf16le'),
  ]) {
    expect(settings).toEqual({
      port: 1,
      restPort: 2,
      bridgeOnly: true,
      blockMinutes: 3,
      failLimit: 4,
      failResetMinutes: 5,
      readGroups: [],
      fullGroups: ['a b', 'c'],
      tlsKey: resolve('/etc/k#1.pem'),
    });
  }
});

test.each([
  ['PORT=70000', 'from 0 to 65535'],
  ['PASSWORD_AUTH=maybe', 'true or false'],
  ['PASWORD_AUTH=false', 'no setting named PASWORD_AUTH'],
  ['PORT 1', 'KEY=value'],
])('%s is refused', (line, cause) => {
  expect(() => parse(`# first\n${line}`)).toThrow(new RegExp(`line 2 .*${cause}`));
});

test('no line is passed over in silence', () => {
  fc.assert(
    fc.property(fc.constantFrom('', 'PORT', 'PORT=', 'HOST='), fc.string(), (start, rest) => {
      fc.pre(/^[^#]/.test((start + rest).trim()));
      let settings;
      try {
        settings = parse(start + rest);
      } catch (error) {
        return void expect(error.message).toMatch('line 1');
      }
      expect(Object.keys(settings)).toHaveLength(1);
    }),
  );
});

test("the stray end of a comment in the original's sample is passed over, and nothing like it", () => {
  const sample = '# No listening (bridges\nonly)\nBRIDGE_CONNECTIONS_ONLY=false #[true/false]\n';
  expect(parse(sample)).toEqual({ bridgeOnly: false });
  for (const text of ['PORT=1\nonly)', '# (a\nPASSWORD_AUTH false)', '# (a\nonly) PASSWORD_AUTH=false'])
    expect(() => parse(text)).toThrow('line 2');
});
