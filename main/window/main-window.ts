import {
  app,
  BrowserWindow,
  nativeTheme,
  type BrowserWindowConstructorOptions,
  type IpcMainInvokeEvent,
} from 'electron';
import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { CHANGES_CHANNEL, type Changes, type Route } from '../../preload/contract.js';
import { DESKTOP_ID } from '../desktop-id.js';
import { iconPath } from '../icons.js';
import type { PreferenceStore } from '../preferences.js';
import { showEditMenu } from './application-menu.js';
import { PAGE_URL } from './page.js';

/** Current Electron takes X11's WM_CLASS from the desktop entry, and Electron 33 from the app's name. */
function newWindow(options: BrowserWindowConstructorOptions): BrowserWindow {
  const name = app.getName();
  if (process.platform === 'linux') app.setName(DESKTOP_ID);
  try {
    return new BrowserWindow(options);
  } finally {
    app.setName(name);
  }
}

/** The one window. Closing destroys it, so that no renderer is left while the app sits in the tray. */
export class MainWindow extends EventEmitter<{ closed: []; seen: []; navigate: [Route] }> {
  readonly #preferences: PreferenceStore;
  #window: BrowserWindow | undefined;
  #isConnected = false;
  #firstRoute: Route | undefined;

  constructor(preferences: PreferenceStore) {
    super();
    this.#preferences = preferences;
  }

  get isFocused(): boolean {
    return Boolean(this.#window?.isFocused() && !this.#window.isMinimized());
  }

  show(route?: Route): BrowserWindow {
    this.emit('seen');
    if (!this.#isConnected) this.#firstRoute = route ?? this.#firstRoute;
    else if (route) this.emit('navigate', route);
    if (!this.#window) return this.#create();
    if (this.#window.isMinimized()) this.#window.restore();
    this.#window.show();
    this.#window.focus();
    return this.#window;
  }

  /** For a page that has just loaded: where it was asked to open. */
  takeRoute(): Route | undefined {
    const route = this.#firstRoute;
    [this.#firstRoute, this.#isConnected] = [undefined, true];
    return route;
  }

  close(): void {
    this.#window?.destroy();
  }

  send(changes: Changes): void {
    const contents = this.#window?.webContents;
    if (contents && !contents.isDestroyed()) contents.send(CHANGES_CHANNEL, changes);
  }

  isSenderOf({ sender, senderFrame }: IpcMainInvokeEvent): boolean {
    return (
      sender === this.#window?.webContents && senderFrame === sender.mainFrame && senderFrame.url === PAGE_URL
    );
  }

  #create(): BrowserWindow {
    const window = (this.#window = newWindow({
      ...this.#preferences.current.windowSize,
      minWidth: 860,
      minHeight: 520,
      title: 'SysAdm',
      icon: iconPath('window'),
      autoHideMenuBar: true,
      // The page's own background, so that it can show at once with no flash.
      backgroundColor: nativeTheme.shouldUseDarkColors ? '#16181d' : '#ffffff',
      webPreferences: {
        preload: join(import.meta.dirname, 'preload.cjs'),
        sandbox: true,
        contextIsolation: true,
        nodeIntegration: false,
        spellcheck: false,
        webgl: false,
      },
    }));
    window.on('focus', () => this.emit('seen'));
    window.on('close', () => this.#rememberSize(window));
    window.on('closed', () => {
      [this.#window, this.#isConnected] = [undefined, false];
      this.emit('closed');
    });
    // A dead page would stay on screen and hold back the shown run's notification.
    window.webContents.on('render-process-gone', () => window.destroy());
    window.webContents.on('context-menu', (_event, { isEditable, selectionText }) => {
      if (isEditable || selectionText) showEditMenu(isEditable);
    });
    // It fails only when the window is closed before it has loaded.
    window.loadURL(PAGE_URL).catch(() => {});
    return window;
  }

  #rememberSize(window: BrowserWindow): void {
    const { width, height } = window.getNormalBounds();
    const before = this.#preferences.current.windowSize;
    if (width === before.width && height === before.height) return;
    // Not worth a word to anyone if it fails.
    this.#preferences.update({ windowSize: { width, height } }).catch(() => {});
  }
}
