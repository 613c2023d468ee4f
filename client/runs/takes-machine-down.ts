import type { Step } from '../../protocol/jobs.js';

const SHUTDOWN_WORD = /^(reboot|soft-reboot|poweroff|halt|shutdown|kexec|telinit)$/;
/** These only look for such a word. */
const READER = /^([ez]?grep|last|cat|ls|man|which|journalctl)$/;

function isShutdown(command: string): boolean {
  const words = command.split(/[\s'"=]+/).flatMap((word) => word.slice(word.lastIndexOf('/') + 1) || []);
  if (READER.test(words[0] ?? '')) return false;
  return words.some(
    (word, index) => SHUTDOWN_WORD.test(word) || (word === 'init' && /^[06]$/.test(words[index + 1] ?? '')),
  );
}

/** Whether a command may reboot or power off, by its words. A wrong yes costs only a short wait. */
export function takesMachineDown(steps: readonly Step[]): boolean {
  return steps.some((step) =>
    ('shell' in step ? step.shell : step.argv.join(' ')).split(/[;&|(){}\n]/).some(isShutdown),
  );
}
