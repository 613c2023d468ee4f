/** xterm.js in the app's colours, fitted to its host. */
import { FitAddon } from '@xterm/addon-fit';
import { Terminal, type ITerminalOptions, type ITheme } from '@xterm/xterm';
import { limitCounts } from '../../protocol/terminal-counts.js';

/** Operating system commands that set the title, make links, change colours or write to the clipboard. */
const ignoredCommands = [0, 1, 2, 4, 8, 10, 11, 12, 52];

const darkScheme = matchMedia('(prefers-color-scheme: dark)');
const colourNames = ['black', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan', 'white'];
const palettes = {
  light: ['#24272e', '#c2262e', '#17753f', '#8a5d00', '#2456d6', '#8a36c4', '#0b7285', '#646b78'],
  dark: ['#7b8494', '#ff8585', '#62d291', '#e8bf5a', '#82a9ff', '#d09cf7', '#5fd0e0', '#dfe2e8'],
};

function themeFor(host: HTMLElement): ITheme {
  const { color, backgroundColor } = getComputedStyle(host);
  const colours = colourNames.flatMap((name, index) => {
    const colour = palettes[darkScheme.matches ? 'dark' : 'light'][index];
    return [
      [name, colour],
      [`bright${name.charAt(0).toUpperCase()}${name.slice(1)}`, colour],
    ];
  });
  const selection = darkScheme.matches ? '#3a5391' : '#bcd0fb';
  return {
    ...(Object.fromEntries(colours) as ITheme),
    foreground: color,
    background: backgroundColor,
    cursor: color,
    cursorAccent: backgroundColor,
    selectionBackground: selection,
    selectionInactiveBackground: selection,
  };
}

export function openXterm(
  host: HTMLElement,
  label: string,
  options: ITerminalOptions,
): { terminal: Terminal; dispose(): void } {
  const terminal = new Terminal({
    fontFamily: getComputedStyle(host).fontFamily,
    fontSize: 12,
    lineHeight: 1.25,
    minimumContrastRatio: 4.5,
    theme: themeFor(host),
    ...options,
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  for (const command of ignoredCommands) terminal.parser.registerOscHandler(command, () => true);
  limitCounts(terminal);
  terminal.open(host);
  terminal.textarea?.setAttribute('aria-label', label);
  fit.fit();

  const resizes = new ResizeObserver(() => fit.fit());
  const recolour = (): void => void (terminal.options.theme = themeFor(host));
  resizes.observe(host);
  darkScheme.addEventListener('change', recolour);
  return {
    terminal,
    dispose() {
      darkScheme.removeEventListener('change', recolour);
      resizes.disconnect();
      terminal.dispose();
    },
  };
}
