import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { projectRoot } from '../bundles.js';
import { announceRuntime, findElectronRuntime } from '../electron-runtime.js';
import { runAttached } from './child.js';
import { ensureSystemPackages } from './system-packages.js';
import { testPlan } from './test-plan.js';

interface Tally {
  passed: number;
  failed: number;
  skipped: number;
}

interface Report extends Partial<Record<'numPassedTests' | 'numFailedTests' | 'numPendingTests', number>> {
  testResults?: { name: string; assertionResults: { status: string; fullName: string }[] }[];
}

const staticChecks: Record<string, string[]> = {
  format: ['prettier/bin/prettier.cjs', '--check', '--log-level', 'warn', '.'],
  lint: ['eslint/bin/eslint.js', '--max-warnings', '0', '.'],
  types: ['typescript/bin/tsc'],
};

function runTool([script = '', ...args]: string[]): Promise<number> {
  return runAttached(process.execPath, [join('node_modules', script), ...args], { cwd: projectRoot });
}

async function runStaticChecks(): Promise<Tally> {
  const codes = await Promise.all(
    Object.entries(staticChecks).map(async ([name, command]) => {
      const code = await runTool(command);
      console.log(`${name}: ${code === 0 ? 'ok' : 'FAILED'}`);
      return code;
    }),
  );
  const failed = codes.filter((code) => code !== 0).length;
  return { passed: codes.length - failed, failed, skipped: 0 };
}

function listSkipped({ testResults = [] }: Report, listsFiles: boolean): void {
  const nameOf = (path: string): string => relative(projectRoot, path).replaceAll(sep, '/');
  for (const { name, assertionResults } of testResults)
    for (const { status, fullName } of assertionResults)
      if (status === 'skipped') console.log(`Skipped: ${nameOf(name)}: ${fullName}`);
  if (!listsFiles) return;
  const ran = new Set(testResults.map(({ name }) => nameOf(name)));
  const others = readdirSync(join(projectRoot, 'test'), { recursive: true, encoding: 'utf8' })
    .map((path) => nameOf(join(projectRoot, 'test', path)))
    .filter((name) => name.endsWith('.test.ts') && !ran.has(name));
  console.log(
    `Skipped, since they need ${testPlan().lacks}:\n${others
      .sort()
      .map((name) => `  ${name}`)
      .join('\n')}`,
  );
}

async function runVitest(args: string[]): Promise<Tally> {
  const reportFile = join(projectRoot, 'test-results', 'vitest.json');
  rmSync(reportFile, { force: true });
  const reporters = ['--reporter=default', '--reporter=json', `--outputFile.json=${reportFile}`];
  const code = await runTool(['vitest/vitest.mjs', 'run', ...reporters, ...args]);
  const report = JSON.parse(existsSync(reportFile) ? readFileSync(reportFile, 'utf8') : '{}') as Report;
  listSkipped(report, args.length === 0 && process.platform !== 'linux');
  return {
    passed: report.numPassedTests ?? 0,
    // A file that does not load, or an error outside any test, fails no test but must still count.
    failed: Math.max(report.numFailedTests ?? 0, code === 0 ? 0 : 1),
    skipped: report.numPendingTests ?? 0,
  };
}

/** Arguments go to Vitest, and then the static checks are left out. */
export async function main(args: string[]): Promise<number> {
  if (!ensureSystemPackages(['run', 'test'])) return 1;
  // Only Linux has the desktop that those tests bring up.
  if (process.platform === 'linux') {
    const runtime = await findElectronRuntime();
    announceRuntime(runtime);
    process.env.SYSADM_ELECTRON = runtime.kind;
  }

  const tallies = args.length === 0 ? [await runStaticChecks()] : [];
  tallies.push(await runVitest(args));
  const total = (key: keyof Tally): number => tallies.reduce((sum, tally) => sum + tally[key], 0);
  if (total('skipped') > 0) console.log(`${total('skipped')} skipped`);
  console.log(`${total('passed')} passed, ${total('failed')} failed`);
  return total('failed') === 0 ? 0 : 1;
}
