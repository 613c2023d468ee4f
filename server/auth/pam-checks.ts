import { once } from 'node:events';
import { startHelper, type HelperCommand } from '../../link/serving/helper-process.js';
import { ApiError } from '../../protocol/errors.js';
import { pamExitCodes, type PamOrder, type PamVerdict } from './pam-helper.js';

const MAX_AT_ONCE = 4;
const MAX_WAITING = 64;
const MAX_WAITING_PER_ADDRESS = 16;
const PAM_PATIENCE_MS = 25_000;

export async function askPam(command: HelperCommand, order: PamOrder): Promise<PamVerdict> {
  const helper = startHelper(command, 'password', {
    stdio: ['pipe', 'ignore', 'ignore'],
    timeout: PAM_PATIENCE_MS,
    killSignal: 'SIGKILL',
  });
  helper.stdin?.on('error', () => {}).end(JSON.stringify(order));
  const [code] = (await once(helper, 'exit').catch(() => [])) as [number?];
  return (
    (Object.keys(pamExitCodes) as PamVerdict[]).find((name) => pamExitCodes[name] === code) ?? 'undecided'
  );
}

/** A few checks at once, and one an address, so that each guess is counted before the next is made. */
export class CheckQueue {
  readonly #busy = new Set<string>();
  readonly #waiting: { address: string; proceed: () => void }[] = [];

  async inTurn<Result>(address: string, check: () => Promise<Result>): Promise<Result> {
    if (
      this.#waiting.length >= MAX_WAITING ||
      this.#waiting.filter((other) => other.address === address).length >= MAX_WAITING_PER_ADDRESS
    ) {
      throw new ApiError(429, 'Too many logins are waiting to be checked. Try again shortly.');
    }
    await new Promise<void>((proceed) => {
      this.#waiting.push({ address, proceed });
      this.#advance();
    });
    try {
      return await check();
    } finally {
      this.#busy.delete(address);
      this.#advance();
    }
  }

  #advance(): void {
    const index = this.#waiting.findIndex(({ address }) => !this.#busy.has(address));
    if (index < 0 || this.#busy.size >= MAX_AT_ONCE) return;
    for (const { address, proceed } of this.#waiting.splice(index, 1)) {
      this.#busy.add(address);
      proceed();
    }
  }
}
