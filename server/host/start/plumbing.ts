import { closeSync, fchownSync } from 'node:fs';
import { Socket } from 'node:net';
import { outputKinds, type OutputKind } from '../../../protocol/output-kinds.js';
import type { Fittings } from '../fittings.js';
import type { JobInput } from '../job-input.js';
import type { HostedJob } from '../messages.js';
import { asConsoleText } from './console-text.js';
import { readPipe, readStreams, type OutputReader } from './pipe-reader.js';
import type { Pipe, Started, Starter, Stdio } from './starter.js';

export interface PlumbingOrder {
  job: HostedJob;
  fittings: Fittings;
  input: JobInput | undefined;
  onOutput(bytes: Uint8Array, kind: OutputKind): void;
}

/** The pipes of one step. */
export class Plumbing {
  readonly #order: PlumbingOrder;
  readonly #pipes: Partial<Record<OutputKind | 'input', Pipe>> = {};
  readonly #readers: OutputReader[] = [];

  constructor(order: PlumbingOrder) {
    this.#order = order;
  }

  async lay(starter: Starter): Promise<Stdio> {
    const { job, input, fittings } = this.#order;
    const pty = fittings.terminal?.pty;
    if (pty) return { output: pty.programFd, terminal: pty.path };
    const open = async (name: OutputKind | 'input'): Promise<number | 'pipe'> => {
      const pipe = (this.#pipes[name] = await starter.openPipe(name === 'input' ? name : 'output'));
      // Opening /dev/stderr checks who owns the pipe.
      if (pipe && job.runAs) fchownSync(pipe.writeFd, job.runAs.uid, job.runAs.gid);
      return (name === 'input' ? pipe?.readFd : pipe?.writeFd) ?? 'pipe';
    };
    return {
      output: await open('output'),
      errors: job.spec.splitStderr && (await open('errors')),
      input: input && (await open('input')),
    };
  }

  /** Closes the ends that the process has, and takes up the others. Call it though there is no process. */
  connect(started: Started | undefined): void {
    const { job, input, onOutput } = this.#order;
    const { child, noteOutputPause } = started ?? {};
    const { stdin, stdout, stderr } = child ?? {};
    for (const kind of outputKinds) {
      const [pipe, take] = [this.#pipes[kind], (bytes: Uint8Array): void => onOutput(bytes, kind)];
      const errorsGo = job.spec.splitStderr ? 'errors' : 'output';
      const streams = [kind === 'output' && stdout, kind === errorsGo && stderr].flatMap(
        (stream) => stream || [],
      );
      if (pipe) closeSync(pipe.writeFd);
      if (pipe)
        this.#readers.push(readPipe(pipe, !job.runAs, take, kind === 'output' ? noteOutputPause : undefined));
      // Output that is kept apart from errors is meant for a file or a program.
      const isData = kind === 'output' && job.spec.splitStderr;
      if (streams.length > 0)
        this.#readers.push(readStreams(isData ? streams : streams.map(asConsoleText), take));
    }
    const pipe = this.#pipes.input;
    if (pipe) closeSync(pipe.readFd);
    pipe?.release?.(false);
    const writer = pipe ? new Socket({ fd: pipe.writeFd, readable: false }) : stdin;
    if (writer) input?.pourInto(writer);
  }

  async finish(): Promise<void> {
    this.#order.fittings.terminal?.pty.drain();
    for (const reader of this.#readers) await reader.finish();
  }
}
