import { linux } from './linux.js';
import { posix } from './posix.js';
import type { Platform } from './types.js';
import { windows } from './windows.js';

const platforms: Partial<Record<NodeJS.Platform, Platform>> = { linux, win32: windows };

export const platform: Platform = platforms[process.platform] ?? posix;
