import { beVerbose, withClient } from './context.js';
import { exitCodes, reportFailure } from './failure.js';
import { runWithOriginalFlags, usesOriginalFlags } from './original-flags.js';
import { createProgram } from './program.js';

async function main(words: string[]): Promise<void> {
  process.stdout.on('error', () => process.exit(exitCodes.brokenPipe));
  if (!usesOriginalFlags(words)) return void (await createProgram().parseAsync(words, { from: 'user' }));
  // Overwrites the argument list, which shows a password given with -p to every account.
  process.title = 'sysadm';
  if (words.includes('--verbose')) beVerbose();
  await withClient(runWithOriginalFlags)(words);
}

main(process.argv.slice(2)).catch(reportFailure);
