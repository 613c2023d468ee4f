/** Job output travels in binary messages: one type byte, job number and offset as 48-bit big-endian, then bytes. */
export const OUTPUT_HEADER_BYTES = 13;
const OUTPUT_FRAME_TYPE = 1;

export interface OutputFrame {
  number: number;
  offset: number;
  bytes: Uint8Array;
}

function writeUint48(view: DataView, position: number, value: number): void {
  view.setUint16(position, Math.floor(value / 2 ** 32));
  view.setUint32(position + 2, value % 2 ** 32);
}

function readUint48(view: DataView, position: number): number {
  return view.getUint16(position) * 2 ** 32 + view.getUint32(position + 2);
}

/** Fills the head of a buffer whose remainder holds the output, so that output is never copied. */
export function writeOutputHeader(frame: Uint8Array, number: number, offset: number): void {
  const view = new DataView(frame.buffer, frame.byteOffset, OUTPUT_HEADER_BYTES);
  view.setUint8(0, OUTPUT_FRAME_TYPE);
  writeUint48(view, 1, number);
  writeUint48(view, 7, offset);
}

export function readOutputFrame(frame: Uint8Array): OutputFrame | undefined {
  if (frame.length < OUTPUT_HEADER_BYTES || frame[0] !== OUTPUT_FRAME_TYPE) return;
  const view = new DataView(frame.buffer, frame.byteOffset, OUTPUT_HEADER_BYTES);
  return {
    number: readUint48(view, 1),
    offset: readUint48(view, 7),
    bytes: frame.subarray(OUTPUT_HEADER_BYTES),
  };
}
