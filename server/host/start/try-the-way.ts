import { constants } from 'node:fs';
import { access } from 'node:fs/promises';
import { findProgram } from './find-program.js';
import { headOf, interpreterOf } from './start-failure.js';
import type { Launch } from './starter.js';

/** Touches in a thread all that a start would, so that on a mount that hangs only the thread does. */
export async function tryTheWay(launch: Launch): Promise<void> {
  await access(launch.cwd, constants.X_OK);
  if (process.platform === 'win32') return;
  const interpreter = interpreterOf(await headOf(await findProgram(launch)));
  if (interpreter?.startsWith('/')) await headOf(interpreter);
}
