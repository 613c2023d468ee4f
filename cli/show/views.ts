/** The three ways to print a run. */
import type { Client } from '../../client/api.js';
import type { Run, RunResult } from '../../client/types.js';
import { formatBytes } from '../../protocol/format.js';
import { describeOutcome } from '../../protocol/outcome.js';
import { complain, paint, printJson } from '../terminal.js';
import { LabelledLines } from './labelled-lines.js';
import { explain, printSummary } from './summary.js';

export interface RunView {
  /** Absent if the view shows no output until a machine has ended. */
  output?(position: number, bytes: Uint8Array, skippedBytes: number): void;
  /** Once for each machine: at its end, or as it stands when watching stops. */
  result(result: RunResult): void;
  end?(run: Run): Promise<void>;
}

function cutMark(skippedBytes: number): string {
  return `[${formatBytes(skippedBytes)} of output is no longer kept]`;
}

/** The job's bytes, untouched. All else goes to stderr. */
function rawView(client: Client): RunView {
  return {
    output(_position, bytes, skippedBytes) {
      if (skippedBytes) complain(cutMark(skippedBytes));
      process.stdout.write(bytes);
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
  const lines = run.results.map(
    ({ machineName }) => new LabelledLines(`${paint('cyan', `${machineName}:`)} `),
  );
  const write = (text: string | undefined): void => void (text && process.stdout.write(text));
  return {
    output(position, bytes, skippedBytes) {
      const machine = lines[position];
      if (machine && skippedBytes)
        write(machine.end() + machine.push(Buffer.from(`${cutMark(skippedBytes)}\n`)));
      write(machine?.push(bytes));
    },
    result: ({ position }) => write(lines[position]?.end()),
    end: (ended) => printSummary(client, ended),
  };
}

function jsonView(client: Client, run: Run): RunView {
  return {
    result({ position, machineName, state, exitCode, durationMs, reason, outputBytes }) {
      const { offset, bytes } = client.runs.readOutput(run.id, position, 0, outputBytes);
      const output = Buffer.from(bytes).toString();
      const extras = { ...(reason && { reason }), ...(offset > 0 && { outputCutBytes: offset }) };
      printJson({ machine: machineName, state, exitCode, output, durationMs, ...extras }, 0);
    },
  };
}

export function viewFor(client: Client, run: Run, asJson: boolean): RunView {
  if (asJson) return jsonView(client, run);
  return run.results.length === 1 ? rawView(client) : labelledView(client, run);
}
