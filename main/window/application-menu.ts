import { Menu, type MenuItemConstructorOptions } from 'electron';

/** Mostly for its shortcuts: outside macOS it shows only when Alt is pressed. */
export function installApplicationMenu(): void {
  const first: MenuItemConstructorOptions[] =
    process.platform === 'darwin'
      ? [{ role: 'appMenu' }, { role: 'fileMenu' }]
      : [{ label: '&File', submenu: [{ role: 'close' }, { role: 'quit', accelerator: 'Ctrl+Q' }] }];
  Menu.setApplicationMenu(
    Menu.buildFromTemplate([
      ...first,
      { role: 'editMenu' },
      { label: '&View', submenu: [{ role: 'zoomIn' }, { role: 'zoomOut' }, { role: 'resetZoom' }] },
      ...(process.platform === 'darwin' ? [{ role: 'windowMenu' } as const] : []),
    ]),
  );
}

/** Electron gives text fields no menu of their own. */
export function showEditMenu(isEditable: boolean): void {
  const roles = isEditable ? (['cut', 'copy', 'paste', 'selectAll'] as const) : (['copy'] as const);
  Menu.buildFromTemplate(roles.map((role) => ({ role }))).popup();
}
