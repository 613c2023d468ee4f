import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { existsSync } from 'node:fs';
import { helperNames, type HelperName } from '../../protocol/helpers.js';

export const SYSTEM_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** How to run the daemon's program again. */
export interface HelperCommand {
  /** A helper's name is added to these. */
  words: string[];
  env?: Record<string, string>;
  /** The library has been bundled into another program, without the server's file beside it. */
  isMissing?: boolean;
  /** It is the desktop app, which is too much to run without privileges. */
  isApp?: boolean;
}

/** Windows needs all but the first two to start a process or open a socket. */
const PASSED_ON =
  /^(NODE_PATH|LD_LIBRARY_PATH|SystemRoot|SystemDrive|windir|TEMP|USERPROFILE|(LOCAL)?APPDATA)$/i;

/** The variable is for a library user whose own program is an Electron app. */
export function asNode(program: string): HelperCommand {
  return {
    words: [process.execPath, program],
    env: { ELECTRON_RUN_AS_NODE: '1' },
    isMissing: !existsSync(program),
  };
}

/** With a clean environment, in a folder that cannot hang or go. */
export function startHelper(command: HelperCommand, name: HelperName, options: SpawnOptions): ChildProcess {
  // An upgrade may have taken this very Node away.
  const isGone = process.platform === 'linux' && !existsSync(process.execPath);
  const [program = '', ...args] = command.words.map((word) =>
    isGone && word === process.execPath ? `/proc/${process.pid}/exe` : word,
  );
  const passedOn = Object.entries(process.env).filter(([variable]) => PASSED_ON.test(variable));
  return spawn(program, [...args, helperNames[name]], {
    cwd: '/',
    windowsHide: true,
    ...options,
    env: { PATH: SYSTEM_PATH, ...Object.fromEntries(passedOn), ...command.env, ...options.env },
  });
}
