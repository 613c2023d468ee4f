import type { Step } from '../../protocol/jobs.js';

const wrapper = String.raw`(?:sudo|doas|exec|nohup|setsid|then|else|do|(?:\S*/)?(?:ba|da)?sh -c|-\S+)\s+['"]?`;
const shutdown = String.raw`reboot|poweroff|halt|shutdown|(?:tel)?init [06]|systemctl(?: -\S+)* (?:reboot|soft-reboot|poweroff|halt|kexec)`;
const pattern = new RegExp(
  String.raw`(?:^|[;&|({\n])\s*(?:${wrapper}){0,8}(?:[^\s;&|]{0,200}/)?(?:${shutdown})(?![\w./-])`,
);

/** Whether a command plainly reboots or powers off. What a script does cannot be seen from here. */
export function takesMachineDown(steps: readonly Step[]): boolean {
  return steps.some((step) =>
    pattern.test(
      ('shell' in step ? step.shell : step.argv.join(' ')).replace(/\s+/g, (space) =>
        space.includes('\n') ? '\n' : ' ',
      ),
    ),
  );
}
