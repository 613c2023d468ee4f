import { once } from 'node:events';
import { Readable } from 'node:stream';
import type { Client, SudoAsker } from '../client/api.js';
import { offerOnce } from '../client/attend/sudo-broker.js';
import type { TransferOptions } from '../client/transfers.js';
import type { RunRequest, RunResult } from '../client/types.js';
import { SysadmError } from '../protocol/errors.js';
import { clampSize, LOGIN_SHELL, type JobSpec } from '../protocol/jobs.js';
import { isFinalResultState } from '../protocol/outcome.js';
import type { OutputKind } from '../protocol/output-kinds.js';
import { LOCAL_MACHINE } from '../protocol/route.js';
import type { Command, Result, RunOptions, Terminal, TerminalOptions } from './types.js';

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;
const RESET = Buffer.from('\x1bc');

function toJob(command: Command): JobSpec {
  if (Array.isArray(command)) return { steps: [{ argv: [...command] }] };
  if (typeof command === 'object' && 'shell' in command) return { steps: [{ shell: command.shell }] };
  if (typeof command === 'object' && 'script' in command)
    return { steps: [{ argv: ['script', ...(command.args ?? [])] }], script: command.script };
  throw new SysadmError('invalid', 'Give a command as ["program", "argument"] or as { shell: "line" }.');
}

function toBytes(input: NonNullable<RunOptions['input']>): AsyncIterable<Uint8Array> {
  return typeof input === 'string' || input instanceof Uint8Array
    ? Readable.from([Buffer.from(input)])
    : input;
}

/** Starts the library's runs, and gives their results in its own terms. */
export class Runner {
  readonly #client: Client;
  /** By run. */
  readonly #askers = new Map<string, SudoAsker>();

  constructor(client: Client) {
    this.#client = client;
    client.runs.askSudoWith(
      async (question, signal) => this.#askers.get(question.runId)?.(question, signal) ?? null,
    );
  }

  common({ on = LOCAL_MACHINE, signal, sudo, timeoutMs, batch, maxFailures }: RunOptions): TransferOptions {
    signal?.throwIfAborted();
    const machineIds = this.#client.machines.select(on).map(({ id }) => id);
    return { machineIds, sudo: sudo ? true : undefined, timeoutMs, batch, maxFailures };
  }

  request(command: Command, options: RunOptions): RunRequest {
    const { cwd, env, input, splitStderr } = options;
    const streams = { stdin: input !== undefined || undefined, splitStderr: splitStderr || undefined };
    return { ...this.common(options), ...toJob(command), cwd, env, ...streams };
  }

  start(
    request: RunRequest,
    { signal, sudo, input }: RunOptions,
  ): { id: string; results: Promise<Result[]> } {
    const { runs } = this.#client;
    const { id } = runs.start(request, {
      attended: true,
      input: input === undefined ? undefined : toBytes(input),
    });
    if (typeof sudo === 'object') this.#askers.set(id, offerOnce(sudo.password));
    const cancel = (): void => runs.cancel(id);
    signal?.addEventListener('abort', cancel);
    const results = runs
      .wait(id)
      .then(async (run) => {
        runs.markAnnounced(id);
        const results = run.results.map((result) => this.#toResult(id, result, request));
        // The caller may close the client next.
        await runs.settled();
        return results;
      })
      .finally(() => {
        signal?.removeEventListener('abort', cancel);
        this.#askers.delete(id);
      });
    return { id, results };
  }

  async terminal(
    machine: string,
    { command, cols = 0, rows = 0, onOutput, ...options }: TerminalOptions,
  ): Promise<Terminal> {
    const [tty, on] = [clampSize({ cols, rows }), this.#client.machines.get(machine).name];
    const request = this.request(command ?? ['shell'], { ...options, on });
    const { id, results } = this.start({ ...request, tty, ...(!command && LOGIN_SHELL) }, options);
    const result = results.then(([only]) => only as Result);
    let hasDrawn = false;
    const attachment = this.#client.runs.attach(id, 0, tty).on('output', onOutput);
    attachment.on('screen', (bytes) => {
      onOutput(hasDrawn ? Buffer.concat([RESET, bytes]) : bytes);
      hasDrawn = true;
    });
    await Promise.race([once(attachment, 'screen'), result]);
    return {
      write: (keys) => attachment.type(Buffer.from(keys)),
      resize: (cols, rows) => attachment.resize({ cols, rows }),
      result,
    };
  }

  #toResult(runId: string, result: RunResult, { splitStderr }: RunRequest): Result {
    const {
      machineName,
      position,
      state,
      exitCode,
      reason,
      durationMs,
      outputBytes,
      errorBytes = 0,
    } = result;
    const tail = (size: number, kind: OutputKind): [text: string, offset: number] => {
      const start = Math.max(0, size - MAX_OUTPUT_BYTES);
      const { offset, bytes } = this.#client.runs.readOutput(runId, position, start, MAX_OUTPUT_BYTES, kind);
      return [new TextDecoder().decode(bytes), offset];
    };
    const [output, omittedBytes] = tail(outputBytes, 'output');
    return {
      machine: machineName,
      state: isFinalResultState(state) ? state : 'unknown',
      exitCode,
      reason,
      durationMs,
      output,
      omittedBytes,
      ...(splitStderr && { stderr: tail(errorBytes, 'errors')[0] }),
    };
  }
}
