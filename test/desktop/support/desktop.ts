/** What the desktop tests share. Everything that they start goes when the test ends. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Locator, Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { projectRoot } from '../../../build/bundles.js';
import { launchApp, startAppSession, stopApp, windowOf, type LaunchOptions } from './launch.js';
import { notificationsOf, trayOf } from './outside.js';
import type { SessionOptions } from './session.js';

const axeSource = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

export async function startDesktop(options?: SessionOptions) {
  const session = await startAppSession(options);
  onTestFinished(session.stop);

  async function launch(launchOptions?: LaunchOptions) {
    const app = await launchApp(session, launchOptions);
    const pageErrors = [];
    let isRunning = true;
    app.on('close', () => (isRunning = false));
    app.context().on('weberror', (error) => pageErrors.push(error.error().message));
    onTestFinished(async ({ task }) => {
      if (task.result?.state === 'fail') {
        const picture = await app
          .windows()[0]
          ?.screenshot({ timeout: 5000 })
          .catch(() => undefined);
        mkdirSync(join(projectRoot, 'test-results'), { recursive: true });
        if (picture)
          writeFileSync(
            join(projectRoot, 'test-results', `${task.name.replace(/\W+/g, '-').slice(0, 60)}.png`),
            picture,
          );
      }
      if (isRunning) await stopApp(app);
      const log = join(session.home, 'profile', 'client.log');
      const mainErrors = (existsSync(log) && readFileSync(log, 'utf8').match(/\] app: .*/g)) || [];
      expect([...pageErrors, ...mainErrors]).toEqual([]);
    });
    return app;
  }

  async function open(launchOptions?: LaunchOptions) {
    const app = await launch(launchOptions);
    return {
      app,
      page: await windowOf(app),
      /** The system's file dialogs cannot be driven, so the next ones choose this path. */
      chooseFile: (path: string) =>
        app.evaluate(({ dialog }, filePath) => {
          dialog.showOpenDialog = async () => ({ canceled: false, filePaths: [filePath] });
          dialog.showSaveDialog = async () => ({ canceled: false, filePath });
        }, path),
      clipboard: () => app.evaluate(({ clipboard }) => clipboard.readText()),
    };
  }

  /** A command that waits, and the function that lets it end. */
  function gate(name = 'gate') {
    const path = join(session.home, name);
    // It also ends with the test, when the home goes.
    return {
      wait: `while [ -d ${session.home} -a ! -e ${path} ]; do sleep 0.05; done`,
      release: () => writeFileSync(path, ''),
    };
  }

  return { session, launch, open, gate, notifications: notificationsOf(session), tray: trayOf(session) };
}

type Scope = Page | Locator;

export const click = (scope: Scope, name: string | RegExp) =>
  scope.getByRole('button', { name, exact: true }).click();
export const see = (scope: Scope, text: string | RegExp) => scope.getByText(text).first().waitFor();
export const goTo = (page: Page, screen: string) =>
  click(page.getByRole('navigation', { name: 'Screens' }), screen);
export const dialogOf = (page: Page) => page.getByRole('dialog').last();
export const rowOf = (page: Page, text: string) => page.getByRole('row').filter({ hasText: text });
export const commandField = (page: Page) => page.getByLabel('Command', { exact: true });
export const outputOf = async (page: Page) =>
  (await page.locator('.xterm-rows').innerText()).replaceAll('\xa0', ' ').trimEnd();

export async function fill(scope: Scope, fields: Record<string, string>) {
  for (const [label, value] of Object.entries(fields))
    await scope.getByLabel(label, { exact: true }).fill(value);
}

/** Fills the dialog in, presses its button and waits for it to close. */
export async function submit(page: Page, action: string, fields = {}) {
  await fill(dialogOf(page), fields);
  const dialog = await dialogOf(page).elementHandle();
  await click(dialogOf(page), action);
  await dialog.waitForElementState('hidden');
}

export async function chooseFromMenu(page: Page, menu: string, item: string) {
  await click(page, menu);
  await page.getByRole('menuitem', { name: item }).click();
}

export async function run(page: Page, command: string) {
  await commandField(page).fill(command);
  await commandField(page).press('Enter');
}

/** As from a file manager, onto the middle of this element. */
export async function drop(page: Page, onto: Locator, files: string[]) {
  const [{ x, y, width, height }, browser] = [
    await onto.boundingBox(),
    await page.context().newCDPSession(page),
  ];
  for (const type of ['dragEnter', 'dragOver', 'drop'])
    await browser.send('Input.dispatchDragEvent', {
      type,
      x: x + width / 2,
      y: y + height / 2,
      data: { items: [], files, dragOperationsMask: 1 },
    });
}

export async function chooseTargets(page: Page, ...targets: string[]) {
  await click(page, 'Choose machines');
  await click(page, 'Clear');
  for (const target of targets) {
    await page.getByLabel('Find a machine or tag').fill(target);
    await page.keyboard.press('Enter');
  }
  await page.keyboard.press('Escape');
}

/** Axe must find nothing serious in what is on screen, in either theme. */
export async function expectAccessible(page: Page) {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axeSource);
  for (const colorScheme of ['dark', 'light'] as const) {
    await page.emulateMedia({ colorScheme });
    await page.evaluate(
      'new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))',
    );
    const { violations } = await page.evaluate('axe.run({ resultTypes: ["violations"], preload: false })');
    const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
    expect(
      serious.flatMap(({ id, nodes }) =>
        nodes.map(({ html, failureSummary }) => `${colorScheme} ${id}: ${html} ${failureSummary}`),
      ),
    ).toEqual([]);
  }
}
