/** A relayed frame is `<peer id>\n<body>`. Everything else on a bridge connection is JSON for the bridge itself. */

const MAX_PEER_ID_LENGTH = 128;
/** The ids of the bridge's own requests, as the original names them. */
export const IDENTIFY_REQUEST_ID = 'sysadm_bridge_request_ident';
export const CHECKSUMS_REQUEST_ID = 'bridge_request_list_keys';
/** How many peers one announcement, or checksums one list, may hold. */
export const MAX_LISTED = 10_000;

/** A server's largest reply, sealed and in base64. */
export const MAX_FRAME_BYTES = 16 * 1024 * 1024;
/** Of JSON in the clear, to the bridge or through it. A full list of peers or checksums fits. */
export const MAX_CLEAR_LENGTH = 512 * 1024;

export function isJsonText(data: string | Buffer): data is string {
  return typeof data === 'string' && /^\s*[{[]/.test(data);
}

/** Undefined if it is not a relayed frame. */
export function splitFrame(data: string | Buffer): { peerId: string; body: string | Buffer } | undefined {
  if (isJsonText(data)) return;
  const frame = data as string | Buffer;
  const head =
    typeof frame === 'string'
      ? frame.slice(0, MAX_PEER_ID_LENGTH + 1)
      : frame.toString('latin1', 0, MAX_PEER_ID_LENGTH + 1);
  const end = head.indexOf('\n');
  if (end < 1) return;
  return {
    peerId: head.slice(0, end),
    body: typeof frame === 'string' ? frame.slice(end + 1) : frame.subarray(end + 1),
  };
}

export function joinFrame(peerId: string, body: string | Buffer[]): string | Buffer {
  return typeof body === 'string'
    ? `${peerId}\n${body}`
    : Buffer.concat([Buffer.from(`${peerId}\n`, 'latin1'), ...body]);
}
