import { CsvError, parse } from 'csv-parse/sync';
import { at, fail, failAt, parsePort, readHostWord, type Found, type Listing } from './listing.js';
import { SSH_PORT } from './same-machine.js';

/** How far down, past titles and notes, the header may be. */
const HEADER_SEARCH_LINES = 30;
const DELIMITERS = [',', ';', '\t', '|'];

/** In lower case and without spaces or punctuation, the likeliest first. */
const headings = {
  address: ['address', 'ipaddress', 'ip', 'ipv4', 'ipv4address', 'addr', 'ansiblehost', 'fqdn', 'dnsname'],
  host: ['host', 'hostname', 'server', 'hosts', 'hostnames', 'servers'],
  name: ['name', 'machine', 'machinename', 'servername', 'computername', 'computer', 'alias', 'label'],
  port: ['port', 'sysadmport'],
  sshPort: ['sshport', 'ansibleport'],
  sshTarget: ['sshtarget', 'ssh'],
  user: ['user', 'username', 'login', 'sshuser', 'ansibleuser'],
  tags: ['tags', 'tag', 'groups', 'group', 'roles', 'role'],
  fingerprint: ['fingerprint'],
};
type Column = keyof typeof headings;

interface Header {
  /** From 0. */
  line: number;
  delimiter: string;
  cells: string[];
  known: number;
}

function headingOf(cell: string): string {
  return cell.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

function columnOf(cell: string): Column | undefined {
  return (Object.keys(headings) as Column[]).find((column) => headings[column].includes(headingOf(cell)));
}

/** The line, and the delimiter, that give the most headings that we know. */
export function findCsvHeader(text: string): Header | undefined {
  const candidates = text.split('\n', HEADER_SEARCH_LINES).flatMap((content, line) =>
    DELIMITERS.flatMap((delimiter) => {
      const cells = content.split(delimiter);
      const columns = cells.map(columnOf);
      if (!columns.some((column) => column === 'address' || column === 'host' || column === 'name'))
        return [];
      return [{ line, delimiter, cells, known: columns.filter(Boolean).length }];
    }),
  );
  return candidates.sort(
    (a, b) => b.known - a.known || a.line - b.line || b.cells.length - a.cells.length,
  )[0];
}

function readRows(text: string, header: Header): { place: string; cells: string[] }[] {
  const rows: { place: string; cells: string[] }[] = [];
  let nextLine = header.line + 1;
  try {
    parse(text.split('\n').slice(header.line).join('\n'), {
      delimiter: header.delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      on_record: (cells, { lines }) => {
        // A spreadsheet keeps a value as text with a leading apostrophe, or as ="value".
        rows.push({
          place: `Line ${nextLine}`,
          cells: cells.map((cell) => cell.trim().replace(/^="(.*)"$|^'(.*?)'?$/, '$1$2')),
        });
        nextLine = header.line + lines + 1;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    failAt(`Line ${nextLine}`, 'A quoted cell is not closed properly. A quote inside one is written twice.');
  }
  return rows;
}

function toMachine(titles: string[], cells: string[]): Found {
  const valuesOf = (column: Column): string[] =>
    headings[column]
      .flatMap((heading) => cells.filter((_, index) => titles[index] === heading))
      .filter((cell) => cell && !/^(-+|[–—]|#?n\/a|null)$/i.test(cell));
  const value = (column: Column): string | undefined => valuesOf(column)[0];
  const portIn = (column: Column): number | undefined => valuesOf(column).map(parsePort)[0];

  const hasAddressColumn = titles.some((title) => /^(address|host)$/.test(columnOf(title) ?? ''));
  const word = value('address') ?? value('host') ?? (hasAddressColumn ? undefined : value('name'));
  if (!word) fail('This row has no address.');
  const port = portIn('port');
  const found = readHostWord(word, {
    user: value('user'),
    sshPort: portIn('sshPort') ?? (port === SSH_PORT ? port : undefined),
  });
  return {
    ...found,
    name: value('name') ?? (value('address') && value('host')),
    port: port === SSH_PORT ? undefined : port,
    tags: valuesOf('tags').flatMap((tags) => tags.split(/[\s,;|]+/).filter(Boolean)),
    fingerprint: value('fingerprint'),
    sshTarget: value('sshTarget') ?? found.sshTarget,
  };
}

export function readCsvList(text: string, listing: Listing): void {
  const header = findCsvHeader(text);
  if (!header) failAt('Line 1', 'No header was found. Name the columns, such as "name,address,tags".');
  const [first, ...rows] = readRows(text, header);
  if (!first) return;
  const titles = first.cells.map(headingOf);
  const ignored = first.cells.filter((cell) => cell && !columnOf(cell));
  if (ignored.length > 0) listing.warn(first.place, `These columns are not used: ${ignored.join(', ')}.`);
  const repeated = titles.find(
    (title, index) => titles.indexOf(title) < index && (columnOf(title) ?? 'tags') !== 'tags',
  );
  if (repeated) failAt(first.place, `Two columns are called "${repeated}". Rename or remove one.`);

  for (const { place, cells } of rows) {
    const isHeaderAgain = cells.every((cell, index) => headingOf(cell) === (titles[index] ?? ''));
    if (isHeaderAgain || cells[0]?.startsWith('#') || !cells.some(headingOf)) continue;
    at(place, () => {
      if (cells.slice(titles.length).some(Boolean))
        fail(
          `This row has more cells than the header. Put quotes around a value that holds "${header.delimiter}".`,
        );
      listing.add(place, toMachine(titles, cells));
    });
  }
}
