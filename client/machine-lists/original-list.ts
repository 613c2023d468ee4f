/** The original client's `sysadm-client.ini`, and its export file, which holds that and two keys. */
import { BRIDGE_PORT, parseAddress } from '../../protocol/address.js';
import { readQtSettings } from '../../protocol/qt-settings.js';
import { placeOfLine } from './lines.js';
import { at, fail, type Found, type Listing } from './listing.js';

const DIVIDER = '____^^^^^^^__^^^^^^^_____';

/** In PKCS#12, under one password. */
export interface KeyFiles {
  servers: Uint8Array;
  bridges: Uint8Array;
}

export function isOriginalExport(text: string): boolean {
  return text.includes('^^^') && text.replace(/\s/g, '').includes(DIVIDER);
}

/** Under an Ansible group called "Hosts", a space would come before any `=`. */
export function isOriginalHostList(lines: string[]): boolean {
  return /^(\[C_Groups\]|C_Groups\s*=|\[Hosts\]\n[^\s=[]+\s*=)/m.test(lines.join('\n'));
}

function readHosts(text: string, listing: Listing): void {
  const hosts = new Map<string, Found & { place: string; tags: string[] }>();
  const hostAt = (place: string, written: string): Found & { tags: string[] } => {
    // The original ignores a scheme, and in a key Qt leaves only one of its slashes.
    const address = written.trim().replace(/^[a-z]+:\/+|\/$/gi, '');
    const host = hosts.get(address) ?? { place, address, tags: [] };
    hosts.set(address, host);
    return host;
  };
  const settings = readQtSettings(text);
  for (const wanted of ['Hosts', 'C_Groups'])
    for (const { path, values, line } of settings.filter((setting) => setting.path[0] === wanted)) {
      const [place, parts] = [placeOfLine(line), path.slice(1)];
      if (!values) listing.warn(place, `"${path.join('/')}" is not text, so it is not read.`);
      else if (wanted === 'C_Groups')
        for (const member of values.filter((value) => value.trim()))
          hostAt(place, member).tags.push(...parts);
      else if (parts.length > 1 && parts.at(-1) === 'username')
        hostAt(place, parts.slice(0, -1).join('/')).user = values.join(', ');
      else if (parts.length === 1 || (parts.length === 2 && parts[0]?.endsWith(':')))
        hostAt(place, parts.join('/')).name = values.join(', ');
      else if (parts.length > 0) listing.warn(place, `"${path.join('/')}" is not a host, so it is not read.`);
    }
  for (const { place, ...host } of hosts.values()) {
    if (at(place, () => parseAddress(host.address)).port !== BRIDGE_PORT) listing.add(place, host);
    else listing.warn(place, `${host.address} is left out: that is a bridge's port. Add it as a bridge.`);
  }
}

export function readOriginalHostList(text: string, listing: Listing): void {
  readHosts(text, listing);
  listing.warn('The file', 'It holds no key. To bring your keys too, import sysadm_client.export.');
}

export function readOriginalExport(text: string, listing: Listing): KeyFiles {
  const pieces = text.replace(/^#.*/gm, '').replace(/\s/g, '').split(DIVIDER);
  const [settings, servers, bridges] = pieces.map((piece) => Buffer.from(piece, 'base64'));
  if (
    !settings ||
    !servers ||
    !bridges ||
    pieces.slice(0, 2).some((piece) => !/^[A-Za-z\d+/]*={0,2}$/.test(piece))
  )
    fail('This export file is damaged or cut short. Export or copy it again.');
  readHosts(settings.toString(), listing);
  return { servers, bridges };
}
