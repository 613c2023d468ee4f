import { isAbsolute } from 'node:path';
import { describe, expect, test } from 'vitest';
import { joinCommand, splitCommand } from '../../protocol/dispatcher-command.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { readQtSettings } from '../../protocol/qt-settings.js';
import { formatArgv, parseTypedCommand } from '../../protocol/shell-words.js';
import { parseSettingsFile } from '../../server/settings-file.js';
import { withDefaults } from '../../server/settings.js';
import { damagedBytes, damagedText, fuzz, MIB, repeated, strain, unlessRefused } from './support.js';

const invalid = { name: 'SysadmError', code: 'invalid' };
const commands = [
  `printf "%s\\n" a\\ b '' "q\\"q" it\\'s\t'two words' €\\\nmore`,
  `LANG=C ls ~/"my files"/*.log | wc -l >"$OUT" && echo "a """b""" c" # done`,
];

describe('shell words', () => {
  function check(line) {
    const { argv, problem } = parseTypedCommand(line);
    expect(argv.join('').length).toBeLessThanOrEqual(line.length);
    if (!problem) expect(argv[0]).toBeTruthy();
    return argv;
  }

  test('a damaged line gives words that can be typed again', () =>
    fuzz(damagedText(commands, [...'$`~*|;']), 100, (line) => {
      const argv = check(line);
      expect(parseTypedCommand(formatArgv(argv))).toMatchObject({ argv, shellFeature: null });
    }));

  test('huge lines', () =>
    strain(
      repeated(MIB / 2, [
        ['', 'a='],
        ['-', 'a='],
        ['', 'a '],
        ['"', '\\'],
      ]),
      (line) => formatArgv(check(line)),
    ));
});

describe('dispatcher commands', () => {
  function check(command) {
    const words = splitCommand(command);
    expect(words.join('').length).toBeLessThanOrEqual(command.length);
    expect(splitCommand(joinCommand(words)).join('\0') === words.join('\0')).toBe(true);
  }

  test('a damaged command gives words that can be sent again', () =>
    fuzz(damagedText(commands, ['""', '"""', '\u2028']), 100, check));

  test('huge commands', () =>
    strain(
      repeated(MIB / 2, [
        ['', '"'],
        ['"', ' '],
        ['', 'a"'],
      ]),
      check,
    ));
});

describe('the settings file', () => {
  const text =
    '# (bridges\nonly)\nPORT=1\r\n port_rest = 2 # REST\nPASSWORD_AUTH="off" #\nHOST=\'::1\'\nFULL_ACCESS_GROUPS=a b, c\nTLS_KEY=k#1.pem\nIDLE_SECONDS=600\n';
  const defaults = withDefaults({ host: '', tlsCert: '', tlsKey: '' });

  function check(bytes) {
    const settings = unlessRefused(invalid, () => parseSettingsFile(Buffer.from(bytes), '/etc/sysadm.conf'));
    for (const [name, value] of Object.entries(settings ?? {})) {
      expect(value.constructor).toBe(defaults[name].constructor);
      if (typeof value === 'number') expect(Number.isSafeInteger(value) && value >= 0).toBe(true);
      if (name.startsWith('tls')) expect(isAbsolute(value)).toBe(true);
    }
  }

  test('a damaged file is refused, or gives settings of the right types', () => {
    const wide = Buffer.from(`\ufeff${text}`, 'utf16le');
    return fuzz(damagedBytes([text, wide, Buffer.from(wide).swap16()], ['only)', '\u2028']), 200, check);
  });

  test('huge files', () =>
    strain(
      repeated(MIB, [
        ['', 'A'],
        ['A', ' ', 'x'],
        ['HOST=', ' ', 'x'],
        ['HOST="', '" ', 'x'],
        ['HOST="', '"#', '\u2028x'],
        ['PORT=', '9', 'x'],
        ['', '#\nonly)\n'],
        ['#', '\n', 'only)'],
      ]),
      check,
    ));
});

describe("Qt's settings", () => {
  const text = String.raw`[General]
list=a:1, [::1]:9 ; note
bytes="@ByteArray(\0\x1\x61,\"\xff)"
[%General]
none=@Invalid()
deep\%U6771%20eu="@@B\xfcro, \"2\"; \17\n"
`;

  function check(file) {
    const settings = unlessRefused(invalid, () => readQtSettings(file)) ?? [];
    expect(settings.some(({ path }) => path.includes(''))).toBe(false);
    expect(settings.flatMap(({ values }) => values).join('').length).toBeLessThanOrEqual(file.length);
  }

  test('a damaged file is refused, or gives no more than it holds', () =>
    fuzz(damagedText([text], ['\\x', '%U', '@', ';', '\u2028']), 150, check));

  test('huge files', () =>
    strain(
      repeated(MIB / 2, [
        ['', '['],
        ['[a]', ' ', 'x'],
        ['k=a', ' ', 'b'],
        ['k=\\x', 'f'],
        ['k=@', 'a'],
        ['', 'a/', '=1'],
      ]),
      check,
    ));
});

test("huge lines of a peer's own words, such as a file's name or why it ended a stream", () =>
  strain(
    repeated(MIB, [
      ['', ' ', 'x'],
      ['', '\x1b]'],
      ['\x1b[', '0'],
    ]),
    (text) => expect(toPlainLine(text).length).toBeLessThanOrEqual(200),
  ));
