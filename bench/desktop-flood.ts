/** The window while many real servers print at once. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { launchApp, stopApp, windowOf } from '../test/desktop/support/launch.js';
import { addMachines } from '../test/desktop/support/machines.js';
import type { DesktopSession } from '../test/desktop/support/session.js';
import { openClient } from '../client/client.js';

const MACHINES = 50;
const LINES = 10_000;

interface FloodSample {
  /** 0 if none reached 50 ms, which is the least that Chromium reports. */
  longestTaskMs: number;
  /** From the end of the last job on its server to the frame that has the groups and the last line. */
  endShownMs: number;
}

/** As text, since the TypeScript loader adds names to functions that the page does not have. */
const watchWindow = (
  command: string,
  lastLine: string,
): string => `window.watched = new Promise((resolve) => {
  let longestTaskMs = 0;
  const tasks = new PerformanceObserver((list) => {
    for (const { duration } of list.getEntries()) longestTaskMs = Math.max(longestTaskMs, duration);
  });
  tasks.observe({ type: 'longtask' });
  const has = (selector, text) => document.querySelector(selector)?.textContent.includes(text);
  const changes = new MutationObserver(() => {
    if (!has('.run-header', '${command}') || !has('.fleet-list', 'all ${MACHINES} the same') || !has('.xterm-rows', '${lastLine}')) return;
    changes.disconnect();
    requestAnimationFrame(() => {
      const shownAt = Date.now();
      setTimeout(() => (tasks.disconnect(), resolve({ longestTaskMs, shownAt })), 500);
    });
  });
  changes.observe(document.body, { subtree: true, childList: true, characterData: true });
}), 0`;

async function floodOnce(page: Page, round: number): Promise<{ longestTaskMs: number; shownAt: number }> {
  const [first, last] = [round * LINES + 1, (round + 1) * LINES];
  const command = `seq -f line-%g-of-some-ordinary-build-output ${first} ${last}`;
  await page.getByLabel('Command', { exact: true }).fill(command);
  await page.keyboard.press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.evaluate(watchWindow(command, `line-${last}-`));
  await page.keyboard.press('Enter');
  return page.evaluate('window.watched');
}

export async function measureFlood(session: DesktopSession, rounds: number): Promise<FloodSample[]> {
  const servers = await addMachines(
    session,
    Array.from({ length: MACHINES }, (_, index) => ({ name: `web${index + 1}`, tags: ['web'] })),
  );
  // Real machines bring their own processors. Left free, fifty servers take all of this one's from the window.
  const lastCore = /Cpus_allowed_list:.*?(\d+)$/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  for (const { pid } of servers)
    await session.run('taskset', '--all-tasks', '--cpu-list', '--pid', lastCore, String(pid));
  const app = await launchApp(session);
  const seen = [];
  try {
    const page = await windowOf(app);
    await page.getByRole('button', { name: 'Machines', exact: true }).click();
    await page.getByText(`${MACHINES + 1} of ${MACHINES + 1} online`).waitFor();
    await page.getByLabel('Group').selectOption('tag:web');
    await page.getByRole('button', { name: 'Run on these' }).click();
    for (let round = 0; round < rounds; round++) seen.push(await floodOnce(page, round));
  } finally {
    await stopApp(app);
  }
  const { runs, close } = openClient({ home: join(session.home, 'profile') });
  const ends = runs
    .list()
    .reverse()
    .map(({ id }) =>
      Math.max(
        ...runs.get(id).results.map(({ startedAt, durationMs }) => (startedAt ?? NaN) + (durationMs ?? NaN)),
      ),
    );
  close();
  return seen.map(({ longestTaskMs, shownAt }, round) => ({
    longestTaskMs,
    endShownMs: shownAt - (ends[round] ?? NaN),
  }));
}
