/** All that needs xterm.js. It is a bundle of its own, imported when first needed. */
export { OutputTerminal } from '../results/output-terminal.js';
export { openXterm } from './xterm.js';
