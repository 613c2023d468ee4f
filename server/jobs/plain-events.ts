/** `dispatcher` events, with the fields of the guide and of the original server together. */
import { isFinalJobState } from '../../protocol/jobs.js';
import { eventMessage, type Message } from '../../protocol/messages.js';
import { isPrivate } from '../auth/logins.js';
import { localTime } from '../local-time.js';
import { commandsOf, type JobRecord } from './job-record.js';
import type { OutputFiles } from './output-files.js';

const MAX_EVENT_OUTPUT_BYTES = 256 * 1024;

function startEvent({ status }: JobRecord): object {
  return { process_id: status.id, proc_id: status.id, state: 'running' };
}

/** A step's output from `keptFrom` on, with a mark if any came before. */
function textOf(output: OutputFiles, number: number, start: number, end: number, keptFrom: number): string {
  let from = Math.min(end, Math.max(start, keptFrom));
  const bytes = Buffer.allocUnsafe(end - from);
  let filled = 0;
  while (from + filled < end) {
    const { offset, length } = output.read(number, from + filled, end, bytes.subarray(filled));
    // After a gap, only what follows it is kept.
    if (offset !== from + filled) [from, filled] = [offset, 0];
    else filled += length;
  }
  if (from === start) return bytes.toString('utf8', 0, filled);
  let skipped = 0;
  while (skipped < Math.min(3, filled) && (bytes.readUInt8(skipped) & 0xc0) === 0x80) skipped++;
  return `[output truncated: ${from + skipped - start} earlier bytes were cut]\n${bytes.toString('utf8', skipped, filled)}`;
}

function endEvent(record: JobRecord, output: OutputFiles): object {
  const { status } = record;
  const commands = commandsOf(record);
  const byCommand = new Map<string, string>();
  let log = '';
  for (const [index, { outputStart, outputEnd, exitCode }] of status.stepResults.entries()) {
    const command = commands[index] ?? '';
    const text = isPrivate(record)
      ? ''
      : textOf(
          output,
          status.number,
          outputStart,
          Math.min(outputEnd ?? Infinity, status.outputBytes),
          status.outputBytes - MAX_EVENT_OUTPUT_BYTES,
        );
    log += `[Running Command: ${command} ]${text}`;
    byCommand.set(command, (byCommand.get(command) ?? '') + text);
    byCommand.set(`return_codes/${command}`, String(exitCode ?? -1));
  }
  return {
    ...Object.fromEntries(byCommand),
    cmd_list: commands,
    log,
    proc_id: status.id,
    process_id: status.id,
    state: 'finished',
    success: String(status.state === 'succeeded'),
    time_started: localTime(status.startedAt ?? status.submittedAt),
    time_finished: localTime(status.finishedAt ?? status.submittedAt),
    outcome: status.state,
    reason: status.reason ?? '',
  };
}

export function plainEvents(record: JobRecord, hasJustStarted: boolean, output: OutputFiles): Message[] {
  const events = hasJustStarted ? [startEvent(record)] : [];
  if (isFinalJobState(record.status.state)) events.push(endEvent(record, output));
  return events.map((event) => eventMessage('dispatcher', event));
}
