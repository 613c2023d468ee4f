import { EventEmitter } from 'node:events';
import type { Client } from '../client/api.js';
import type {
  EnrollOptions,
  EnrollOutcome,
  EnrollQuestion,
  EnrollRequest,
  UninstallRequest,
} from '../client/enroll/types.js';
import type { EnrollmentState } from '../preload/contract.js';
import { errorMessage, SysadmError } from '../protocol/errors.js';
import { plural } from '../protocol/format.js';
import type { Message, Notify } from './notifications/message.js';

type Work =
  | { action: 'install'; requests: EnrollRequest[] }
  | { action: 'uninstall'; requests: [UninstallRequest] }
  | { action: 'connect'; requests: [{ name: string }] };

const endWords = {
  install: ['Enrolled', 'Could not enrol'],
  uninstall: ['Uninstalled from', 'Could not uninstall from'],
  connect: ['Connected to', 'Could not connect to'],
};

function endMessage({ action, machines }: EnrollmentState): Message {
  const failed = machines.filter(({ outcome }) => outcome?.state === 'failed');
  const [done, notDone] = endWords[action];
  const named = failed.length > 0 ? failed : machines;
  const subject = named.length === 1 ? named[0]?.name : plural(named.length, 'machine');
  return {
    title: `${failed.length > 0 ? notDone : done} ${subject}`,
    lines: [failed[0]?.outcome?.error ?? ''],
    route: { screen: 'machines' },
  };
}

/** One batch of work over SSH at a time, kept as state that any later window can show. */
export class Enroller extends EventEmitter<{ change: [] }> {
  state: EnrollmentState | null = null;
  readonly #client: Pick<Client, 'enrollment'>;
  readonly #notify: Notify;
  #work: Work | undefined;
  #stop = new AbortController();
  #questionsAsked = 0;
  #reply: ((answer: string | null) => void) | undefined;

  constructor(client: Pick<Client, 'enrollment'>, notify: Notify) {
    super();
    this.#client = client;
    this.#notify = notify;
  }

  start(work: Work): void {
    if (this.state?.isRunning)
      throw new SysadmError(
        'conflict',
        'Other machines are being set up over SSH. Wait for them, or stop that first.',
      );
    const machines = work.requests.map(({ name }) => ({ name, steps: [], outcome: null }));
    const state = { action: work.action, isRunning: true, machines, question: null };
    [this.state, this.#work, this.#stop] = [state, work, new AbortController()];
    this.emit('change');
    void this.#perform(work, state);
  }

  retry(): void {
    const work = this.#work;
    const hasFailed = (_: unknown, index: number): boolean =>
      this.state?.machines[index]?.outcome?.state === 'failed';
    if (!work?.requests.some(hasFailed)) throw new SysadmError('invalid', 'Nothing has failed.');
    this.start(work.action === 'install' ? { ...work, requests: work.requests.filter(hasFailed) } : work);
  }

  /** By id, so that a password typed for one machine never goes to the next that asks. */
  answer(questionId: number, answer: string | null): void {
    if (this.state?.question?.id === questionId) this.#reply?.(answer);
  }

  cancel(): void {
    this.#stop.abort();
  }

  dismiss(): void {
    if (this.state?.isRunning) return;
    [this.state, this.#work] = [null, undefined];
    this.emit('change');
  }

  async #perform(work: Work, state: EnrollmentState): Promise<void> {
    const rows = new Map(state.machines.map((row) => [row.name, row]));
    const options: EnrollOptions = {
      signal: this.#stop.signal,
      ask: (question, signal) => this.#ask(state, question, signal),
      onProgress: ({ name, ...progress }) => {
        const steps = rows.get(name)?.steps ?? [];
        const last = steps.at(-1)?.step;
        // A direct login that is followed by another way has not succeeded, so it gets no tick.
        if (last === progress.step || (last === 'verify' && ['close', 'tunnel'].includes(progress.step)))
          steps.pop();
        steps.push(progress);
        this.emit('change');
      },
      onOutcome: (outcome) => {
        Object.assign(rows.get(outcome.name) ?? {}, { outcome });
        this.emit('change');
      },
    };
    const { enrollment } = this.#client;
    try {
      if (work.action === 'install') await enrollment.enroll(work.requests, options);
      else if (work.action === 'connect') await enrollment.connect(work.requests[0].name, options);
      else await enrollment.uninstall(work.requests[0], options);
    } catch (error) {
      const failure: Omit<EnrollOutcome, 'name'> = {
        state: 'failed',
        machine: null,
        error: errorMessage(error),
        notes: [],
      };
      for (const row of state.machines) row.outcome ??= { ...failure, name: row.name };
    }
    Object.assign(state, { isRunning: false, question: null });
    this.emit('change');
    if (!options.signal?.aborted) this.#notify(endMessage(state));
  }

  #ask(state: EnrollmentState, question: EnrollQuestion, signal: AbortSignal): Promise<string | null> {
    const id = ++this.#questionsAsked;
    state.question = { ...question, id };
    this.emit('change');
    this.#notify({
      title: `${question.name}: SSH is waiting for you`,
      lines: [],
      route: { screen: 'machines' },
    });
    return new Promise((resolve) => {
      const reply = (this.#reply = (answer) => {
        if (state.question?.id === id) state.question = null;
        this.emit('change');
        resolve(answer);
      });
      signal.addEventListener('abort', () => reply(null), { once: true });
    });
  }
}
