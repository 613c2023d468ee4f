/** The app's mark, a prompt on a tile, and the tray's states. Each state has its own shape as well as colour. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawPng, roundedSquare, stroke, type Colour, type Layer, type Shape } from './raster.js';

const white: Colour = [255, 255, 255];
const black: Colour = [0, 0, 0];
const blue = (y: number): Colour => [74 - 36 * y, 125 - 46 * y, 246 - 36 * y];

const chevron = (width: number): Shape[] => [
  stroke(width, 0.29, 0.33, 0.46, 0.5),
  stroke(width, 0.46, 0.5, 0.29, 0.67),
];
const prompt = (width: number): Shape[] => [...chevron(width), stroke(width, 0.56, 0.67, 0.73, 0.67)];

const trayStates: Record<string, { tile: Layer[1]; glyph: Shape[] }> = {
  idle: { tile: blue, glyph: prompt(0.06) },
  running: { tile: [22, 140, 84], glyph: [0.26, 0.5, 0.74].map((x) => stroke(0.085, x, 0.5)) },
  failed: { tile: [214, 48, 49], glyph: [stroke(0.07, 0.5, 0.26, 0.5, 0.52), stroke(0.08, 0.5, 0.74)] },
  offline: { tile: [110, 116, 128], glyph: [stroke(0.06, 0.29, 0.71, 0.71, 0.29)] },
};

function tile(shape: Shape, colour: Layer[1], glyph: Shape[], ink: Layer[1]): Layer[] {
  return [[shape, colour], ...glyph.map((part): Layer => [part, ink])];
}

/** The app's icon as a PNG of any size. */
export function appIcon(size: number): Buffer {
  return drawPng(size, tile(roundedSquare(0.44, 0.2), blue, prompt(0.048), white));
}

export function writeIcons(folder: string): void {
  mkdirSync(folder, { recursive: true });
  const write = (name: string, png: Buffer): void => writeFileSync(join(folder, `${name}.png`), png);
  write('window', appIcon(128));
  const shape = roundedSquare(0.47, 0.22);
  for (const [state, { tile: colour, glyph }] of Object.entries(trayStates)) {
    for (const [suffix, scale] of [
      ['', 1],
      ['@2x', 2],
    ] as const) {
      write(`tray-${state}${suffix}`, drawPng(32 * scale, tile(shape, colour, glyph, white)));
      write(`tray-${state}Template${suffix}`, drawPng(16 * scale, tile(shape, black, glyph, null)));
    }
  }
}
