import { errorMessage, SysadmError } from '../../../protocol/errors.js';
import type { Survey } from '../../../protocol/installer.js';
import type { Transfer } from '../types.js';
import { buildFor, packageAdvice, whyNodeIsNeeded } from './fit.js';
import { runtimeName, type Runtime, type Supplies } from './supplies.js';

/** The machine's own Node, the one that was brought earlier, or one to send. */
export type NodeChoice = 'own' | 'kept' | Runtime;

export interface NodeWishes {
  supplies: Supplies;
  given: Runtime | undefined;
  /** For removing a server, any Node will do. */
  mustBeCurrent: boolean;
  onDownload: (transfer: Transfer) => void;
  onNote: (note: string) => void;
}

export async function chooseNode(survey: Survey, wishes: NodeWishes): Promise<NodeChoice> {
  const { given } = wishes;
  const kept = survey.runtimeName;
  if (given) return given.name === kept ? 'kept' : given;
  if (kept.startsWith('given-')) return 'kept';
  if (survey.hasNode) return 'own';
  if (kept && !wishes.mustBeCurrent) return 'kept';
  try {
    const build = buildFor(survey);
    if (kept === runtimeName('pinned', build.binarySha256)) return 'kept';
    return await wishes.supplies.pinnedRuntime(build, wishes.onDownload);
  } catch (error) {
    if (!kept)
      throw new SysadmError(
        'unsupported',
        `${whyNodeIsNeeded(survey)}. ${errorMessage(error)} ${packageAdvice(survey)} Nothing was changed.`,
      );
    wishes.onNote(`It keeps the Node.js that it has, which may lack security fixes. ${errorMessage(error)}`);
    return 'kept';
  }
}
