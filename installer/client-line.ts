/** The installer's end of the SSH connection. */
import { REPORT_MARK, type Order, type Report } from '../protocol/installer.js';

/** For an order that waits on a person, or on another installer. */
const ORDER_PATIENCE_MS = 8 * 60_000;

export class ClientLine {
  readonly #orders: AsyncIterator<string>;

  constructor(orders: AsyncIterator<string>) {
    this.#orders = orders;
  }

  report(message: Report): void {
    process.stdout.write(`\n${REPORT_MARK}${JSON.stringify(message)}\n`);
  }

  /** Nothing here can interrupt a call that hangs, so the client is told what to blame. */
  touching<Value>(what: string, touch: () => Value): Value {
    this.report({ type: 'touching', what });
    try {
      return touch();
    } finally {
      this.report({ type: 'touched' });
    }
  }

  /** Undefined if the client has gone, perhaps without closing the connection. */
  async next(): Promise<Order | undefined> {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<undefined>(
      (resolve) => (timer = setTimeout(() => resolve(undefined), ORDER_PATIENCE_MS)),
    );
    const line = await Promise.race([this.#orders.next(), silence]).catch(() => undefined);
    clearTimeout(timer);
    return line && !line.done ? (JSON.parse(line.value) as Order) : undefined;
  }

  /** Throws, with no message of its own, if the client gives up instead. */
  async ask<Action extends Order['action']>(
    question: Report,
    ...actions: Action[]
  ): Promise<Extract<Order, { action: Action }>> {
    this.report(question);
    const order = await this.next();
    if (!actions.some((action) => action === order?.action)) throw new Error('');
    return order as Extract<Order, { action: Action }>;
  }
}
