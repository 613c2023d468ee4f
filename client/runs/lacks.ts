/** What a job's words suggest that it lacked. It is only ever the ground for an offer. */
import type { JobSpec } from '../../protocol/jobs.js';
import type { RunResult } from '../types.js';

/** In any language, sudo's complaint names its option -S. */
const NEEDS_PASSWORD = /^sudo: .*(password is required|no tty present|askpass|\s-S\b)/m;
const NEEDS_TERMINAL =
  /not (to |from |connected to )?an? (tty|terminal)|failed tty get|TERM environment variable (is )?not set|error opening terminal|must (be (run|connected) (from|in|to)|have) a (tty|terminal)|(requires|needs) a (tty|terminal)|no (controlling )?tty|\/dev\/tty: |inappropriate ioctl for device/i;

export function lacksOf(printed: string, { sudo, tty, files, stdin }: JobSpec): RunResult['lacks'] {
  if (tty ?? files) return;
  if (!sudo && NEEDS_PASSWORD.test(printed)) return 'sudo';
  if (!stdin && NEEDS_TERMINAL.test(printed)) return 'tty';
}
