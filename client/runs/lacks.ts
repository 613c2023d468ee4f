/** What a job's words suggest that it lacked. It is only ever the ground for an offer. */
import { formatSteps, type JobSpec } from '../../protocol/jobs.js';
import type { RunResult } from '../types.js';

/** In any language, sudo's complaint names its option -S. */
const NEEDS_PASSWORD = /^sudo: .*(password is required|no tty present|askpass|\s-S\b)/m;
const NEEDS_TERMINAL =
  /not (to |from |connected to )?an? (tty|terminal)|failed tty get|TERM environment variable (is )?not set|error opening terminal|must (be (run|connected) (from|in|to)|have) a (tty|terminal)|(requires|needs) a (tty|terminal)|no (controlling )?tty|\/dev\/tty: |inappropriate ioctl for device/i;

/** Some of these fail without a word. */
const FULL_SCREEN_COMMAND =
  /^(sudo +)?(\S*\/)?([abhi]?top|iotop|n?vim?|nano|emacs|mc|ncdu|tmux|screen|watch|visudo|sudoedit)( |$)/;

export function lacksOf(
  printed: string,
  { steps, sudo, tty, files, stdin }: JobSpec,
  exitCode?: number | null,
): RunResult['lacks'] {
  if (tty ?? files) return;
  if (!sudo && NEEDS_PASSWORD.test(printed)) return 'sudo';
  const hasFailedMutely = exitCode === 1 && printed === '' && FULL_SCREEN_COMMAND.test(formatSteps(steps));
  if (!stdin && (hasFailedMutely || NEEDS_TERMINAL.test(printed))) return 'tty';
}
