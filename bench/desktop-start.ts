/** One start of an Electron app, with no debugger attached until its window is up. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { appIcon } from '../build/icons/icons.js';
import { appCommand } from '../test/desktop/support/launch.js';
import type { DesktopSession } from '../test/desktop/support/session.js';

const SETTLE_MS = 3000;

export interface StartSample {
  /** To the first paint with content. Ours paints nothing before the command field. */
  windowMs: number;
  /** After the window is closed. */
  trayMiB: number;
  renderers: number;
}

const emptyMain = `const { app, BrowserWindow, Menu, Tray } = require('electron');
app.on('window-all-closed', () => {});
app.whenReady().then(() => {
  new BrowserWindow({ width: 1120, height: 720, webPreferences: { spellcheck: false } }).loadFile('index.html');
  globalThis.tray = new Tray(__dirname + '/icon.png');
  tray.setContextMenu(Menu.buildFromTemplate([{ role: 'quit' }]));
});`;

const firstPaint = `new Promise((resolve) => new PerformanceObserver((list) => {
  for (const { startTime } of list.getEntriesByName('first-contentful-paint')) resolve(performance.timeOrigin + startTime);
}).observe({ type: 'paint', buffered: true }))`;

export function writeEmptyApp({ home }: DesktopSession): string {
  const folder = join(home, 'empty-app');
  const manifest = JSON.stringify({ name: 'empty', version: '1.0.0', main: 'main.cjs' });
  const files = {
    'package.json': manifest,
    'main.cjs': emptyMain,
    'index.html': '<p>Empty</p>',
    'icon.png': appIcon(32),
  };
  mkdirSync(folder);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

function processesIn(group: number): { command: string; kibibytes: number }[] {
  return readdirSync('/proc').flatMap((pid) => {
    const read = (name: string): string => readFileSync(`/proc/${pid}/${name}`, 'utf8');
    try {
      if (Number(read('stat').split(') ').at(-1)?.split(' ')[2]) !== group) return [];
      const [command, memory] = [read('cmdline'), read('smaps_rollup')];
      const size = (name: string): number => Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(memory)?.[1]);
      // Only what is the embedded server's alone is left out: the app would need the shared pages without it.
      const leftOut = command.includes('NodeService') ? size('Private_Clean') + size('Private_Dirty') : 0;
      return { command, kibibytes: size('Pss') - leftOut };
    } catch {
      // Not a process, or one that has just ended.
      return [];
    }
  });
}

/** Of our app, or of the one in `folder`. */
export async function measureStart(session: DesktopSession, folder?: string): Promise<StartSample> {
  const { executablePath, args, env } = await appCommand(session, {
    folder,
    args: ['--remote-debugging-port=0'],
  });
  const startedAt = Date.now();
  const child = spawn(executablePath, args, { env, detached: true, stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  let printed = '';
  child.stderr.on('data', (text) => (printed += text));
  try {
    await sleep(SETTLE_MS);
    const browser = await chromium.connectOverCDP(/ws:\/\/\S+/.exec(printed)?.[0] ?? '');
    const [context] = browser.contexts();
    const page = context?.pages()[0] ?? (await context?.waitForEvent('page'));
    if (!page) throw new Error(`No window opened. ${printed}`);
    await page.waitForURL(/index\.html$/);
    const paintedAt = await page.evaluate<number>(firstPaint);
    if (!folder && (await page.getByLabel('Command', { exact: true }).count()) === 0)
      throw new Error('The window has no command field.');
    await page.close();
    await browser.close();
    await sleep(SETTLE_MS);
    const processes = processesIn(child.pid ?? NaN);
    return {
      windowMs: paintedAt - startedAt,
      trayMiB: processes.reduce((sum, { kibibytes }) => sum + kibibytes, 0) / 1024,
      renderers: processes.filter(({ command }) => command.includes('--type=renderer')).length,
    };
  } finally {
    child.kill('SIGTERM');
    await exited;
  }
}
