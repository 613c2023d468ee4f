/** Inputs that are nearly valid, since random ones fail at a parser's first check. */
import fc from 'fast-check';

/** fast-check favours the ends of a range, which would leave the middle of a sample alone. */
const anywhere = fc.noBias(fc.nat());
const pick = (list, choice) => list[choice % list.length];

const TOKENS = [
  ...'\0\n\r\t "\'\\{}[],=#',
  ...['null', '-1', '1e999', '__proto__', '\x1b[', '\xff\xfe', '\xef\xbb\xbf', '\xed\xa0\x80', '\xc2\x85'],
];
const LENGTHS = [0, 1, 0x7f, 0x80, 0xff, 0x100, 0xffff, 0x10000, 2 ** 24, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1];

const replaced = (bytes, at, length, ...others) =>
  Buffer.concat([bytes.subarray(0, at), ...others, bytes.subarray(at + length)]);

const byteEdits = {
  flip: (bytes, { at, choice }) => replaced(bytes, at, 1, Buffer.of(bytes[at] ^ (1 << (choice % 8)))),
  cutOff: (bytes, { at }) => bytes.subarray(0, at),
  cutOut: (bytes, { at, span }) => replaced(bytes, at, span),
  repeat: (bytes, { at, span, choice }) =>
    replaced(bytes, at, 0, ...Array(pick([1, 2, 40], choice)).fill(bytes.subarray(at, at + span))),
  splice(bytes, { at, span, choice, samples }) {
    const other = pick(samples, span);
    return replaced(bytes, at, Infinity, other.subarray(choice % (other.length + 1)));
  },
  token: (bytes, { at, span, choice, tokens }) => replaced(bytes, at, span % 2, pick(tokens, choice)),
  length(bytes, { at, span, choice }) {
    const [length, width] = [Buffer.alloc(4), pick([1, 2, 4], span)];
    length.writeUInt32BE(pick(LENGTHS, choice));
    return replaced(bytes, at, width, length.subarray(-width));
  },
};

const editsBy = (kinds) =>
  fc.array(fc.tuple(fc.noBias(fc.constantFrom(...Object.values(kinds))), anywhere, anywhere, anywhere), {
    minLength: 1,
    maxLength: 3,
  });

/** One of these strings or buffers, as a buffer with a few edits. `ownTokens` mean something in its format. */
export function damagedBytes(given, ownTokens = []) {
  const samples = given.map((sample) => Buffer.from(sample));
  const common = TOKENS.map((token) => Buffer.from(token, 'latin1'));
  const tokens = [...common, ...ownTokens.map((token) => Buffer.from(token))];
  return fc
    .tuple(fc.constantFrom(...samples), editsBy(byteEdits))
    .map(([sample, edits]) =>
      edits.reduce(
        (bytes, [edit, place, span, choice]) =>
          edit(bytes, { at: place % (bytes.length + 1), span: 1 + (span % 24), choice, samples, tokens }),
        sample,
      ),
    );
}

export const damagedText = (samples, ownTokens?) => damagedBytes(samples, ownTokens).map(String);

const VALUES = [
  ...[null, true, false, 0, 1, -1, 0.5, 2 ** 31, 2 ** 32, 2 ** 47, 2 ** 53 - 1, 2 ** 53, -(2 ** 53), 1e308],
  ...['', '1', 'x'.repeat(5000), '\0', '\ud800', '../x', '__proto__', 'constructor'],
  ...[[], [null], [[]], [''], {}, { length: 2 ** 32 }, { toString: null, valueOf: null }],
];
const KEYS = ['__proto__', 'constructor', 'toString', 'length', 'unknown'];

/** Assignment would take `__proto__` for the prototype, where `JSON.parse` makes it a field. */
const put = (holder, key, value) =>
  Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
const copyOf = (value) => JSON.parse(JSON.stringify(value));

function fieldsIn(holder) {
  if (typeof holder !== 'object' || holder === null) return [];
  return Object.keys(holder).flatMap((key) => [[holder, key], ...fieldsIn(holder[key])]);
}

const jsonEdits = {
  drop: (holder, key) => (Array.isArray(holder) ? holder.splice(Number(key), 1) : delete holder[key]),
  replace: (holder, key, value) => put(holder, key, value),
  retype: (holder, key, _value, choice) =>
    put(holder, key, pick([[holder[key]], { 0: holder[key] }, JSON.stringify(holder[key]), null], choice)),
  borrow: (holder, key, _value, choice, known) => put(holder, key, copyOf(pick(known, choice)[1])),
  add(holder, key, value, choice, known) {
    if (Array.isArray(holder)) holder.push(copyOf(holder[key]));
    else if (choice % 2) put(holder, pick(KEYS, choice >> 1), value);
    else put(holder, ...copyOf(pick(known, choice >> 1)));
  },
};

/** One of these JSON values with a few fields, at any depth, changed. Its own type stays. */
export function changedJson(given, ownValues = []) {
  const samples = copyOf(given);
  const known = samples.flatMap(fieldsIn).map(([holder, key]) => [key, holder[key]]);
  const values = [...VALUES, ...ownValues];
  return fc.tuple(fc.constantFrom(...samples), editsBy(jsonEdits)).map(([sample, edits]) => {
    const changed = copyOf(sample);
    for (const [edit, place, value, choice] of edits) {
      const field = pick(fieldsIn(changed), place);
      if (field) edit(...field, copyOf(pick(values, value)), choice, known);
    }
    return changed;
  });
}

/** Each buffer as the reads in which a socket might give it. */
export function inPieces(buffers) {
  return fc.tuple(buffers, fc.array(anywhere, { maxLength: 4 })).map(([bytes, cuts]) => {
    const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
    return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end)).filter(({ length }) => length);
  });
}

/** For `strain`: text of about this length for each `[start, unit, end]`, with its unit repeated. */
export function repeated(length, patterns) {
  return Object.fromEntries(
    patterns.map(([start, unit, end = '']) => [
      JSON.stringify([start, unit, end]),
      start + unit.repeat(Math.floor((length - start.length - end.length) / unit.length)) + end,
    ]),
  );
}
