import type { Client } from '../../client/api.js';
import type { Run, RunResult } from '../../client/types.js';
import { describeOutcome } from '../../protocol/outcome.js';
import { exitCodes } from '../failure.js';
import { complain, note, terminalSize } from '../terminal.js';
import { DETACH_HELP, EscapeKey } from './escape-key.js';
import { RawTerminal } from './raw-terminal.js';
import { screen } from './screen.js';
import { exitCodeOf, explain } from './summary.js';
import { watchRun } from './watch-run.js';

export function canAttach(): boolean {
  return process.stdin.isTTY === true && process.stdout.isTTY === true;
}

type Parting = { how: 'detached' } | { how: 'ended'; problem: string | null; hasDrawn: boolean };

/** Lends this terminal to a job's, until that ends or the person detaches. */
function lend(
  client: Client,
  runId: string,
  { position, machineName }: RunResult,
  isFresh: boolean,
): Promise<Parting> {
  const [terminal, escape] = [new RawTerminal(), new EscapeKey()];
  const attachment = client.runs.attach(runId, position, terminalSize());
  let [hasDrawn, isAsking] = [false, false];
  const show = (bytes: Uint8Array): void => {
    if (terminal.show(bytes)) return;
    attachment.setPaused(true);
    process.stdout.once('drain', () => attachment.setPaused(isAsking));
  };
  const resize = (): void => attachment.resize(terminalSize());

  return new Promise((resolve) => {
    const type = (typed: Buffer): void => {
      const { keys, isDetaching } = escape.read(typed);
      attachment.type(keys);
      if (isDetaching) part({ how: 'detached' });
    };
    const take = (): void => {
      attachment.setPaused((isAsking = false));
      terminal.take();
      process.stdin.on('data', type);
    };
    const give = (): void => {
      attachment.setPaused((isAsking = true));
      process.stdin.off('data', type);
      terminal.restore();
    };
    function part(parting: Parting): void {
      screen.off('taken', give).off('freed', take);
      process.stdout.off('resize', resize);
      if (!isAsking) give();
      // Keys that came just before the escape still count.
      setImmediate(() => {
        attachment.close();
        resolve(parting);
      });
    }
    screen.on('taken', give).on('freed', take);
    process.stdout.on('resize', resize);
    attachment.on('output', show).on('end', (problem) => part({ how: 'ended', problem, hasDrawn }));
    attachment.on('screen', (bytes) => {
      if (hasDrawn || !isFresh) terminal.clear();
      hasDrawn = true;
      show(bytes);
    });
    const status = `${machineName} is out of touch, and keys are dropped. ${DETACH_HELP} detaches.`;
    attachment.on('live', (isLive) => {
      if (!isLive)
        show(Buffer.from(`\x1b7\x1b[1;1H\x1b[0;7m ${status.slice(0, terminalSize().cols - 2)} \x1b8`));
    });
    take();
  });
}

/** Attaches, and then says how it ended or how to come back. `isFresh`: it has only just been started. */
export async function attach(client: Client, run: Run, result: RunResult, isFresh: boolean): Promise<void> {
  const parting = await lend(client, run.id, result, isFresh);
  const where = run.results.length > 1 ? ` --on ${result.machineName}` : '';
  if (parting.how === 'detached')
    return note(`\nDetached. To come back: sysadm job attach ${run.id.slice(0, 8)}${where}`);
  if (parting.problem) {
    process.exitCode = exitCodes.failed;
    return complain(parting.problem);
  }
  if (run.results.length > 1)
    return note(
      `\nIt has ended on ${result.machineName}. For the rest: sysadm job follow ${run.id.slice(0, 8)}`,
    );
  // One that was over before it could be attached to has its output in the history.
  const ended = parting.hasDrawn
    ? await client.runs.wait(run.id)
    : await watchRun(client, client.runs.get(run.id), { follow: true });
  const [last = result] = ended.results;
  const explanation = explain(client, last);
  if (parting.hasDrawn && explanation)
    complain(`${last.machineName}: ${describeOutcome(last)}. ${explanation}`);
  client.runs.markAnnounced(run.id);
  process.exitCode = exitCodeOf(ended);
}
