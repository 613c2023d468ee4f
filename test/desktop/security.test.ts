import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { projectRoot } from '../../build/bundles.js';
import { startDesktop } from './support/desktop.js';

test('the page is sandboxed, loads nothing from outside, and cannot leave', async () => {
  const requests = [];
  const site = createServer((request, response) => response.end(String(requests.push(request.url))));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void site.close());
  const url = `http://127.0.0.1:${site.address().port}/`;
  const { app, page } = await (await startDesktop({ tray: false })).open();

  const preferences = await app.evaluate(({ BrowserWindow }) =>
    BrowserWindow.getAllWindows()[0].webContents.getLastWebPreferences(),
  );
  expect(preferences).toMatchObject({
    sandbox: true,
    contextIsolation: true,
    nodeIntegration: false,
    webSecurity: true,
    webviewTag: false,
  });
  expect(await page.evaluate('[typeof require, typeof process, Object.keys(sysadm)]')).toEqual([
    'undefined',
    'undefined',
    ['call', 'takeDropped', 'onChanges'],
  ]);

  await expect(page.evaluate(`fetch('${url}')`)).rejects.toThrow('Failed to fetch');
  await expect(page.evaluate(`document.body.innerHTML = '<img src=x>'`)).rejects.toThrow('TrustedHTML');
  await expect(page.evaluate(`document.createElement('script').src = '${url}'`)).rejects.toThrow(
    'TrustedScriptURL',
  );
  await expect(page.evaluate(`Object.assign(new Image(), { src: '${url}' }).decode()`)).rejects.toThrow();
  expect(await page.evaluate('Notification.requestPermission()')).toBe('denied');
  expect(await app.evaluate(async ({ net }) => (await net.fetch('app://sysadm/../main.js')).status)).toBe(
    404,
  );
  expect(await page.evaluate(`window.open('${url}')`)).toBeNull();

  const wasPrevented = await app.evaluate(
    ({ BrowserWindow }, target) =>
      new Promise((resolve) => {
        const { webContents } = BrowserWindow.getAllWindows()[0];
        webContents.once('will-frame-navigate', (event) => resolve(event.defaultPrevented));
        void webContents.executeJavaScript(`location.href = '${target}'`);
      }),
    url,
  );
  expect([wasPrevented, page.url(), app.windows().length, requests]).toEqual([
    true,
    'app://sysadm/index.html',
    1,
    [],
  ]);
});

test('calls are checked for sender, name and arguments, and no private key comes back', async () => {
  const { app, page } = await (await startDesktop({ tray: false })).open();
  const call = (name, args) => page.evaluate((both) => window.sysadm.call(...both), [name, args]);
  for (const [name, args] of [
    ['constructor', []],
    ['runs.start', [{ machineIds: ['local'], steps: 'id' }]],
    ['machines.remove', [1]],
    ['app.copy', 'text'],
    ['keys.import', ['name', '']],
    ['files.dropped', [['/etc/passwd']]],
    [['files.dropped'], [['/etc/passwd']]],
  ])
    expect(await call(name, args)).toMatchObject({ error: { code: 'invalid' } });

  const forged = await page.evaluate('sysadm.takeDropped({ map: () => ["/etc/passwd"] }).catch(String)');
  expect(JSON.stringify(forged)).not.toContain('passwd');

  const created = JSON.stringify(await call('keys.create', ['mine', 2048]));
  expect(created).toContain('PUBLIC KEY');
  expect(created).not.toContain('PRIVATE');

  const fromAnotherWindow = await app.evaluate(
    async ({ BrowserWindow }, preload) => {
      const window = new BrowserWindow({ show: false, webPreferences: { preload } });
      await window.loadURL('app://sysadm/index.html');
      return window.webContents.executeJavaScript('sysadm.call("runs.list", [{}])');
    },
    join(projectRoot, 'dist', 'preload.cjs'),
  );
  expect(fromAnotherWindow).toMatchObject({ error: { code: 'refused' } });
});
