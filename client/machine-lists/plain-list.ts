import { isIP } from 'node:net';
import { expandHostRanges } from './host-ranges.js';
import { eachLine, workLimit } from './lines.js';
import { fail, readHostWord, type Listing } from './listing.js';

/** A host on each line, or an IP address and a name as in /etc/hosts. */
export function readPlainList(text: string, listing: Listing): void {
  const spend = workLimit();
  eachLine(text, (line, place) => {
    const words = line
      .replace(/\s[#;].*/, '')
      .split(/[\s,;]+/)
      .map((word) => word.replace(/^(["'])(.*)\1$/, '$2'))
      .filter(Boolean);
    const [first, second] = words;
    if (!first) return;
    if (second) {
      if (!isIP(first) === !isIP(second) || (words.length > 2 && !isIP(first)))
        fail(
          'Write one host on each line, or start a comment with #. A table needs a header such as "name,address".',
        );
      const [address, name] = isIP(first) ? [first, second] : [second, first];
      listing.add(place, { ...readHostWord(address), name });
      return;
    }
    const hosts = expandHostRanges(first);
    spend(hosts.length * 20);
    for (const host of hosts) {
      const found = readHostWord(host);
      if (/^([^:]*|\[.*\]):(?!12150$)\d+$/.test(found.address))
        listing.warn(
          place,
          "A port after a host is taken as the SysAdm server's. For an SSH port write ssh://HOST:PORT.",
        );
      listing.add(place, found);
    }
  });
}
