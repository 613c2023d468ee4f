/** Takes out of a program's output what differs between two runs of the same version. */

const TIME_FIELD = /^(since|durationMs|\w+At)$/;
const RANDOM_TEXT = [
  [/SHA256:[\w+/]{43}/g, 'FINGERPRINT'],
  [/\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+Z)?)?/g, 'TIME'],
  [/\b[0-9a-f]{16}\b|^[0-9a-f]{8}(?= {2})/gm, 'ID'],
  // The width of a table's column depends on the durations in it.
  [/\b\d+(\.\d+)? m?s\b */g, 'DURATION '],
  [/(?<=TOOK) +/g, ' '],
  // In CSV, the duration follows the state and the exit code.
  [/(?<="succeeded",0,)\d+/g, 'DURATION'],
];

/** JSON is parsed, so that a later version may add fields. Each of `values` is put back to its name. */
export function comparable(stdout, values) {
  function mask(text) {
    for (const [name, value] of Object.entries(values)) text = text.replaceAll(value, `$${name}`);
    for (const [pattern, name] of RANDOM_TEXT) text = text.replace(pattern, name);
    return text;
  }
  function maskField(key, value) {
    if (typeof value === 'number' && TIME_FIELD.test(key)) return 'NUMBER';
    return typeof value === 'string' ? mask(value) : value;
  }

  if (!/^[[{]/.test(stdout)) return { text: mask(stdout) };
  // One list, or objects that each start at the margin.
  const pieces = stdout.startsWith('[') ? [stdout] : stdout.split(/^(?=\{)/m);
  return {
    json: pieces.map((piece) => JSON.parse(piece, maskField)),
    isOneLineEach: pieces.every((piece) => !piece.trimEnd().includes('\n')),
  };
}
