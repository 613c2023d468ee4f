import { ApiError } from '../../protocol/errors.js';
import type { RestHead, RestLane } from '../network/reception.js';
import { refusalFor, type ToFront } from './messages.js';
import type { Pipe } from './pipe.js';

/** A REST connection that the front holds, as the server sees it. Its methods give false for what is not due. */
export class FrontedRest {
  readonly #id: number;
  readonly #pipe: Pipe<unknown, ToFront>;
  readonly #lane: RestLane;
  #isAnswering = false;
  #isClosed = false;
  #onBody: ((body: string | undefined) => void) | undefined;

  constructor(id: number, pipe: Pipe<unknown, ToFront>, lane: RestLane) {
    this.#id = id;
    this.#pipe = pipe;
    this.#lane = lane;
  }

  takeRequest(head: RestHead): boolean {
    if (this.#isAnswering) return false;
    this.#isAnswering = true;
    void this.#answer(head);
    return true;
  }

  /** Undefined if it could not be read whole. */
  takeBody(body: string | undefined): boolean {
    const onBody = this.#onBody;
    this.#onBody = undefined;
    onBody?.(body);
    return onBody !== undefined;
  }

  noteClosed(): void {
    this.#isClosed = true;
    this.#lane.close();
    this.takeBody(undefined);
  }

  async #answer(head: RestHead): Promise<void> {
    try {
      const args = await this.#lane.answer(head, (isLoggedIn) => this.#readBody(isLoggedIn));
      this.#pipe.send({ type: 'reply', id: this.#id }, Buffer.from(JSON.stringify(args)));
    } catch (error) {
      this.#pipe.send(refusalFor(this.#id, error));
    }
    this.#isAnswering = false;
  }

  async #readBody(isLoggedIn: boolean): Promise<string> {
    const body = await new Promise<string | undefined>((resolve) => {
      if (this.#isClosed) return resolve(undefined);
      this.#onBody = resolve;
      this.#pipe.send({ type: 'want-body', id: this.#id, isLoggedIn });
    });
    if (body === undefined) throw new ApiError(400, 'The request was cut short.');
    return body;
  }
}
