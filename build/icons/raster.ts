/** Draws shapes, given as distances from their edge, into a PNG. */
import { crc32, deflateSync } from 'node:zlib';

/** The distance from a point of the unit square to the shape: negative inside it. */
export type Shape = (x: number, y: number) => number;
export type Colour = [red: number, green: number, blue: number];
/** A null colour rubs out what is beneath. */
export type Layer = [shape: Shape, colour: Colour | ((y: number) => Colour) | null];

export function roundedSquare(halfSide: number, radius: number): Shape {
  return (x, y) => {
    const [dx, dy] = [Math.abs(x - 0.5) - halfSide + radius, Math.abs(y - 0.5) - halfSide + radius];
    return Math.hypot(Math.max(dx, 0), Math.max(dy, 0)) + Math.min(Math.max(dx, dy), 0) - radius;
  };
}

/** A line with round ends; a disc if they are the same point. */
export function stroke(radius: number, x1: number, y1: number, x2: number = x1, y2: number = y1): Shape {
  const [dx, dy] = [x2 - x1, y2 - y1];
  return (x, y) => {
    const along = Math.min(1, Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1)));
    return Math.sqrt((x - x1 - along * dx) ** 2 + (y - y1 - along * dy) ** 2) - radius;
  };
}

function chunk(type: string, data: Buffer): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  bytes.writeUInt32BE(data.length);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

export function drawPng(size: number, layers: Layer[]): Buffer {
  // Each row starts with a byte that names its filter: 0, none.
  const rowBytes = 1 + 4 * size;
  const pixels = Buffer.alloc(rowBytes * size);
  for (let row = 0; row < size; row++) {
    const y = (row + 0.5) / size;
    const paints = layers.map(([shape, colour]) => ({
      shape,
      rgb: typeof colour === 'function' ? colour(y) : colour,
    }));
    for (let column = 0; column < size; column++) {
      let red = 0,
        green = 0,
        blue = 0,
        alpha = 0;
      for (const { shape, rgb } of paints) {
        const cover = Math.min(1, 0.5 - shape((column + 0.5) / size, y) * size);
        if (cover <= 0) continue;
        red += cover * ((rgb?.[0] ?? 0) - red);
        green += cover * ((rgb?.[1] ?? 0) - green);
        blue += cover * ((rgb?.[2] ?? 0) - blue);
        alpha += cover * ((rgb ? 1 : 0) - alpha);
      }
      if (alpha > 0)
        pixels.set(
          [red / alpha, green / alpha, blue / alpha, 255 * alpha].map(Math.round),
          row * rowBytes + 1 + 4 * column,
        );
    }
  }
  const header = Buffer.alloc(13);
  header.writeUInt32BE(size, 0);
  header.writeUInt32BE(size, 4);
  // 8 bits a channel, RGBA.
  header.set([8, 6], 8);
  const signature = Buffer.from('89504e470d0a1a0a', 'hex');
  return Buffer.concat([
    signature,
    chunk('IHDR', header),
    chunk('IDAT', deflateSync(pixels)),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}
