/** A stream's messages are binary: the byte 2, the stream's number as 32 bits big-endian, a kind, then the rest. */
const STREAM_FRAME_TYPE = 2;
const HEADER_BYTES = 6;
const kinds = ['data', 'credit', 'end', 'abort'] as const;

export const streamLimits = {
  /** Open at once on a connection. */
  streams: 64,
  highestNumber: 2 ** 32 - 1,
  /** Small, since a key press may wait behind one frame of each other stream. */
  frameBytes: 64 * 1024,
  /** How far a sender may be ahead of the reader. */
  windowBytes: 256 * 1024,
  /** For a job's input or files, on a link that is fast or long. */
  bulkWindowBytes: 2 * 1024 * 1024,
  reasonBytes: 500,
} as const;

export type StreamFrame = { stream: number } & (
  | { kind: 'data'; bytes: Uint8Array }
  /** The other end may send until its total on this stream reaches `upTo`. */
  | { kind: 'credit'; upTo: number }
  /** No more data comes this way. The other way stays open. */
  | { kind: 'end' }
  | { kind: 'abort'; reason: string }
);

export function isStreamFrame(message: string | Uint8Array): boolean {
  return typeof message !== 'string' && message[0] === STREAM_FRAME_TYPE;
}

function bodyOf(frame: StreamFrame): Uint8Array {
  if (frame.kind === 'data') return frame.bytes;
  if (frame.kind === 'end') return new Uint8Array();
  if (frame.kind === 'abort')
    return new TextEncoder().encode(frame.reason).subarray(0, streamLimits.reasonBytes);
  const body = new Uint8Array(8);
  new DataView(body.buffer).setBigUint64(0, BigInt(frame.upTo));
  return body;
}

export function writeStreamFrame(frame: StreamFrame): Uint8Array {
  const body = bodyOf(frame);
  const message = new Uint8Array(HEADER_BYTES + body.length);
  const view = new DataView(message.buffer);
  view.setUint8(0, STREAM_FRAME_TYPE);
  view.setUint32(1, frame.stream);
  view.setUint8(5, kinds.indexOf(frame.kind));
  message.set(body, HEADER_BYTES);
  return message;
}

/** Undefined if it is malformed. */
export function readStreamFrame(message: Uint8Array): StreamFrame | undefined {
  if (!isStreamFrame(message) || message.length < HEADER_BYTES) return;
  const view = new DataView(message.buffer, message.byteOffset, message.length);
  const [stream, kind, body] = [view.getUint32(1), kinds[view.getUint8(5)], message.subarray(HEADER_BYTES)];
  if (kind === 'data' && body.length > 0 && body.length <= streamLimits.frameBytes)
    return { stream, kind, bytes: body };
  if (kind === 'credit' && body.length === 8)
    return { stream, kind, upTo: Number(view.getBigUint64(HEADER_BYTES)) };
  if (kind === 'end' && body.length === 0) return { stream, kind };
  if (kind === 'abort' && body.length <= streamLimits.reasonBytes)
    return { stream, kind, reason: new TextDecoder().decode(body) };
}
