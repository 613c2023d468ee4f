/** Reads the `dispatcher` events of the original server and of the guide. */
import { isRecord } from '../../protocol/messages.js';

export interface EndedCommand {
  output: string;
  /** Null if the event gives none. The original says -1 for a program that did not start. */
  exitCode: number | null;
}

export type DispatcherEvent =
  | { jobId: string; hasEnded: false }
  | {
      jobId: string;
      hasEnded: true;
      commands: string[];
      /** The commands that ran. */
      ran: EndedCommand[];
      /** Only the guide's form has it. */
      success: boolean | null;
      /** The server's local time, without a zone. */
      started: string;
      finished: string;
    };

function text(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

function fromReturnCodes(fields: Record<string, unknown>, commands: string[]): EndedCommand[] {
  const ran: EndedCommand[] = [];
  for (const [index, command] of commands.entries()) {
    const code = fields[`return_codes/${command}`];
    if (typeof code !== 'string' && typeof code !== 'number') break;
    // Repeats of a command share one output field and one code.
    const output = commands.indexOf(command) === index ? (text(fields[command]) ?? '') : '';
    ran.push({ output, exitCode: /^-?\d+$/.test(String(code)) ? Number(code) : null });
    if (ran[index]?.exitCode !== 0) break;
  }
  return ran;
}

function fromLog(log: string, commands: string[]): EndedCommand[] {
  const outputs: string[] = [];
  let rest = log;
  for (const command of commands) {
    const marker = `[Running Command: ${command} ]`;
    const at = rest.indexOf(marker);
    if (at < 0) break;
    if (outputs.length > 0 || at > 0) outputs[Math.max(0, outputs.length - 1)] = rest.slice(0, at);
    outputs.push('');
    rest = rest.slice(at + marker.length);
  }
  outputs[Math.max(0, outputs.length - 1)] = rest;
  return outputs.map((output) => ({ output, exitCode: null }));
}

export function readDispatcherEvent(args: unknown): DispatcherEvent | undefined {
  if (!isRecord(args)) return;
  const fields = isRecord(args.process_details) ? { ...args, ...args.process_details } : args;
  const jobId = text(fields.process_id) ?? text(fields.proc_id);
  if (jobId === undefined) return;
  if (fields.state !== 'finished' && fields.time_finished === undefined) return { jobId, hasEnded: false };

  const commands = Array.isArray(fields.cmd_list)
    ? fields.cmd_list.flatMap((command) => text(command) ?? [])
    : [];
  const byCode = fromReturnCodes(fields, commands);
  const log = text(fields.log);
  return {
    jobId,
    hasEnded: true,
    commands,
    ran: byCode.length > 0 || log === undefined ? byCode : fromLog(log, commands),
    success: fields.success === undefined ? null : fields.success === 'true' || fields.success === true,
    started: text(fields.time_started) ?? '',
    finished: text(fields.time_finished) ?? '',
  };
}
