import type { Configuration } from 'electron-builder';
import type { ElectronRuntime } from '../electron-runtime.js';

export const EXECUTABLE_NAME = 'sysadm-desktop';

export const SUMMARY = 'Run a command on your machines and be told when it ends';

export const desktopEntry = {
  Name: 'SysAdm',
  GenericName: 'Remote administration',
  Comment: SUMMARY,
  Categories: 'System;RemoteAccess;Network;',
  Keywords: 'server;fleet;ssh;command;',
  StartupWMClass: EXECUTABLE_NAME,
};

export function builderConfig(
  runtime: ElectronRuntime,
  output: string,
  icon: string,
  isQuick: boolean,
): Configuration {
  const isFallback = runtime.kind === 'fallback';
  return {
    // The same as the app gives Windows for its notifications.
    appId: 'org.sysadm.app',
    directories: { output, buildResources: output },
    icon,
    electronDist: runtime.folder,
    electronVersion: runtime.version,
    electronLanguages: ['en', 'en-US'],
    extraMetadata: { sysadmRuntime: runtime.kind },
    files: [
      'dist/**',
      '!dist/{sysadm.cjs,sysadm-bridge.cjs,index.js,types,*.NOTICES.txt}',
      '!**/node_modules/koffi/{doc,lib,vendor}/**',
    ],
    // The native modules ship as binaries that serve Node and Electron alike.
    npmRebuild: false,
    asar: true,
    electronFuses: {
      // Else any program could borrow the app's right to its keychain secret by running code inside it.
      runAsNode: false,
      enableNodeOptionsEnvironmentVariable: false,
      enableNodeCliInspectArguments: false,
      onlyLoadAppFromAsar: true,
      enableEmbeddedAsarIntegrityValidation: true,
      grantFileProtocolExtraPrivileges: false,
      resetAdHocDarwinSignature: true,
    },
    publish: null,
    linux: {
      // The .deb is made from the folder with dpkg-deb. An AppImage needs tools that have to be downloaded.
      target: isFallback || isQuick ? ['dir'] : ['dir', 'AppImage'],
      executableName: EXECUTABLE_NAME,
      category: 'System',
      desktop: { entry: desktopEntry },
    },
    // By default its desktop entry would pass --no-sandbox.
    appImage: { executableArgs: [] },
    mac: {
      target: ['dmg', 'zip'],
      category: 'public.app-category.utilities',
      // electron-builder's own entitlements allow V8's compiler, koffi's callbacks and the native modules.
      hardenedRuntime: true,
      extendInfo: {
        // From macOS 15 on, the system shows this when it asks whether the app may reach the LAN.
        NSLocalNetworkUsageDescription:
          'SysAdm connects to the machines on your network to run your commands there.',
      },
    },
    win: { target: ['nsis'] },
    nsis: { oneClick: true, perMachine: false },
  };
}
