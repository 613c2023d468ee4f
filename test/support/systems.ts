import { test } from 'vitest';

/** For what needs `sh`, modes or links. */
export const unixTest = test.skipIf(process.platform === 'win32');
/** For what needs `/proc`, glibc or GNU's tools. */
export const linuxTest = test.runIf(process.platform === 'linux');
