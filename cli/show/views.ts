/** The ways to print a run. */
import type { Client } from '../../client/api.js';
import type { Run, RunResult } from '../../client/types.js';
import { formatBytes } from '../../protocol/format.js';
import { describeOutcome } from '../../protocol/outcome.js';
import { outputKinds, type OutputKind } from '../../protocol/output-kinds.js';
import { complain, paint, printJson } from '../terminal.js';
import { LabelledLines } from './labelled-lines.js';
import { explain, printSummary } from './summary.js';

export interface RunView {
  /** Absent if the view shows no output until a machine has ended. */
  output?(position: number, bytes: Uint8Array, skippedBytes: number, kind: OutputKind): void;
  /** Once for each machine: at its end, or as it stands when watching stops. */
  result(result: RunResult): void;
  end?(run: Run): Promise<void>;
}

function streamFor(kind: OutputKind): NodeJS.WriteStream {
  return kind === 'errors' ? process.stderr : process.stdout;
}

function cutMark(skippedBytes: number): string {
  return `[${formatBytes(skippedBytes)} of output is no longer kept]`;
}

/** The job's bytes, untouched. All else goes to stderr. */
function rawView(client: Client): RunView {
  return {
    output(_position, bytes, skippedBytes, kind) {
      if (skippedBytes) complain(cutMark(skippedBytes));
      streamFor(kind).write(bytes);
    },
    result(result) {
      const explanation = explain(client, result);
      const speaksForItself = result.state === 'succeeded' || result.state === 'failed';
      if (explanation || !speaksForItself)
        complain(`${result.machineName}: ${describeOutcome(result)}. ${explanation}`.trim());
    },
  };
}

function labelledView(client: Client, run: Run): RunView {
  const labelled = (): LabelledLines[] =>
    run.results.map(({ machineName }) => new LabelledLines(`${paint('cyan', `${machineName}:`)} `));
  const lines = { output: labelled(), errors: labelled() };
  const write = (text: string | undefined, kind: OutputKind): void =>
    void (text && streamFor(kind).write(text));
  return {
    output(position, bytes, skippedBytes, kind) {
      const machine = lines[kind][position];
      if (machine && skippedBytes)
        write(machine.end() + machine.push(Buffer.from(`${cutMark(skippedBytes)}\n`)), kind);
      write(machine?.push(bytes), kind);
    },
    result: ({ position }) => outputKinds.forEach((kind) => write(lines[kind][position]?.end(), kind)),
    end: (ended) => printSummary(client, ended),
  };
}

/** For a transfer: machines on which the same changed are shown once, together. */
function groupedView(client: Client): RunView {
  return { result: () => {}, end: (ended) => printSummary(client, ended, 'whole output') };
}

function jsonView(client: Client, run: Run): RunView {
  return {
    result({ position, machineName, state, exitCode, durationMs, reason, outputBytes, errorBytes = 0 }) {
      const { offset, bytes } = client.runs.readOutput(run.id, position, 0, outputBytes);
      const output = Buffer.from(bytes).toString();
      const errors =
        run.request.splitStderr && client.runs.readOutput(run.id, position, 0, errorBytes, 'errors');
      const extras = {
        ...(reason && { reason }),
        ...(offset > 0 && { outputCutBytes: offset }),
        ...(errors && { stderr: Buffer.from(errors.bytes).toString() }),
      };
      printJson({ machine: machineName, state, exitCode, output, durationMs, ...extras }, 0);
    },
  };
}

export function viewFor(client: Client, run: Run, asJson: boolean): RunView {
  if (asJson) return jsonView(client, run);
  if (run.results.length === 1) return rawView(client);
  return run.request.files ? groupedView(client) : labelledView(client, run);
}
