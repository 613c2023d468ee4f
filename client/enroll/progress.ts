import type { EnrollOptions, EnrollStep, Transfer } from './types.js';

const stepTexts: Record<EnrollStep, string> = {
  connect: 'Connecting over SSH',
  download: 'Downloading Node.js',
  send: 'Sending Node.js',
  check: 'Checking the machine',
  copy: 'Copying the server',
  register: 'Registering your key',
  start: 'Starting the server',
  verify: 'Logging in',
  close: 'Closing the port, which cannot be reached from here',
  tunnel: 'Logging in through SSH',
  undo: 'Putting the machine back as it was',
  remove: 'Removing the server',
};
const TRANSFER_INTERVAL_MS = 100;

/** Tells a caller how far one machine has come. */
export class ProgressTeller {
  readonly #name: string;
  readonly #onProgress: EnrollOptions['onProgress'];
  #last: { step: EnrollStep; at: number } | undefined;

  constructor(name: string, onProgress: EnrollOptions['onProgress']) {
    [this.#name, this.#onProgress] = [name, onProgress];
  }

  tell(step: EnrollStep, transfer?: Transfer): void {
    const at = performance.now();
    const isTooSoon = this.#last?.step === step && at - this.#last.at < TRANSFER_INTERVAL_MS;
    if (transfer && transfer.done !== transfer.total && isTooSoon) return;
    this.#last = { step, at };
    this.#onProgress?.({ name: this.#name, step, text: stepTexts[step], ...(transfer && { transfer }) });
  }

  tellSlowLogin(): void {
    const text =
      'SSH has not logged in yet. Unless it waits for you, the machine is not answering or the home folder is on a mount that hangs';
    this.#onProgress?.({ name: this.#name, step: 'connect', text });
  }
}
