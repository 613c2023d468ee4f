/** Gives the installer what it asks for on its way: koffi, leave to restart the server, and leave to use sudo for lingering. */
import { errorMessage } from '../../protocol/errors.js';
import type { Started } from '../../protocol/installer.js';
import type { InstallerLink } from './installer-link.js';
import type { Supplies } from './runtime/supplies.js';

export interface Attendance {
  name: string;
  supplies: Supplies;
  /** Undefined to ask. */
  linger: boolean | undefined;
  whyBusy: () => Promise<string | null>;
  onNote: (note: string) => void;
}

const LINGER_OFFER =
  'The account may not keep services after logout, so the server would not start at boot. Allow that, with "sudo loginctl enable-linger"?';

export async function attendInstall(
  link: InstallerLink,
  { name, supplies, linger, whyBusy, onNote }: Attendance,
): Promise<{ started: Started; hasDeclinedLinger: boolean }> {
  let hasDeclinedLinger = linger === false;
  for (;;) {
    const report = await link.expect('started', 'want-koffi', 'want-restart', 'want-linger', 'want-password');
    if (report.type === 'started') return { started: report, hasDeclinedLinger };
    if (report.type === 'want-koffi') {
      const files = await supplies.koffiFiles(report.platform).catch((error: unknown) => {
        onNote(
          `The server lacks its native module, koffi, and so what needs it, such as PAM. ${errorMessage(error)} Enrol again to add it.`,
        );
        return null;
      });
      link.send({ action: 'koffi', files });
    } else if (report.type === 'want-restart') {
      link.send({ action: 'answer', text: await whyBusy() });
    } else if (report.type === 'want-linger') {
      const answer = linger === undefined ? await link.shell.ask('offer', LINGER_OFFER) : null;
      hasDeclinedLinger ||= answer === 'no';
      linger ??= answer === 'yes';
      link.send({ action: 'answer', text: linger ? 'yes' : null });
    } else {
      const text = linger ? await link.shell.ask('sudo', `Password for sudo on ${name}:`) : null;
      link.send({ action: 'answer', text });
    }
  }
}
