import type { Command } from 'commander';
import type { Client } from '../../client/api.js';
import { checkLabels, type Examination } from '../../protocol/examination.js';
import { findMachines, unlockKeysFor, withClient } from '../context.js';
import { exitCodes } from '../failure.js';
import { SELECTOR_HELP } from '../options.js';
import { print, printJson } from '../terminal.js';

const marks = { good: 'ok', bad: 'WRONG', skipped: '-' };

function describe(name: string, { findings, cure }: Examination, isAlone: boolean): string {
  if (!cure && !isAlone) return `${name}: nothing is wrong.`;
  const lines = findings.map(
    ({ check, state, text }) => `  ${marks[state].padEnd(6)}${checkLabels[check].padEnd(9)}${text}`,
  );
  return [
    `${name}:`,
    ...lines,
    cure ? `  Cure: ${cure.text}` : '  Nothing is wrong.',
    ...(cure?.command ? [`    ${cure.command}`] : []),
  ].join('\n');
}

async function doctor(client: Client, selector: string, { json }: { json?: boolean }): Promise<void> {
  const machines = findMachines(client, selector);
  // Keys that stay locked are one of the things that it reports.
  await unlockKeysFor(
    client,
    machines.map(({ id }) => id),
  ).catch(() => {});
  const examined = await Promise.all(
    machines.map(async ({ id, name }) => ({ name, ...(await client.examine(id)) })),
  );
  if (examined.some(({ cure }) => cure)) process.exitCode = exitCodes.failed;
  if (json) return printJson(examined);
  for (const examination of examined) print(describe(examination.name, examination, examined.length === 1));
}

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description('find the first thing that is wrong with a machine, and its cure')
    .argument('[selector]', SELECTOR_HELP, 'all')
    .option('--json', 'print JSON')
    .action(withClient(doctor));
}
