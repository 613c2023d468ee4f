/** One check by PAM, in a process of its own: PAM blocks, and its modules may crash or leak. */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type * as Koffi from 'koffi';

/** None is 0, so that a helper that ends early for any reason lets nobody in. */
export const pamExitCodes = {
  accepted: 42,
  refused: 43,
  missing: 44,
  asksMore: 45,
  undecided: 46,
  /** An account is refused, and a module has said why. */
  objected: 47,
};

export type PamVerdict = keyof typeof pamExitCodes;

export interface PamOrder {
  service: string;
  user: string;
  /** Without one, only the account is checked. */
  password?: string;
  address: string;
}

const isLinuxPam = process.platform === 'linux';
const PAM_SUCCESS = 0;
const PAM_CONV_ERR = isLinuxPam ? 19 : 6;
/** PAM_SYSTEM_ERR, PAM_BUF_ERR and PAM_AUTHINFO_UNAVAIL, as when a directory is out of reach. */
const NO_ANSWER = [4, 5, isLinuxPam ? 9 : 12];
const PAM_PROMPT_ECHO_OFF = 1;
const PAM_PROMPT_ECHO_ON = 2;
const PAM_ERROR_MSG = 3;
const PAM_USER = 2;
const PAM_RHOST = 4;
const PAM_FAIL_DELAY = 10;
/** Without it, `nullok` lets any password into an account that has none. */
const PAM_DISALLOW_NULL_AUTHTOK = 1;
/** Longer than hashing takes, which only an account that exists would need. */
const LEAST_REFUSAL_MS = 250;
const libraries: Partial<Record<NodeJS.Platform, string>> = {
  linux: 'libpam.so.0',
  darwin: 'libpam.dylib',
  freebsd: 'libpam.so.6',
};

interface Conversation {
  /** A `struct pam_conv`. */
  pointer: unknown;
  hasAnswered: boolean;
  wasAskedMore: boolean;
  hasHeardError: boolean;
}

/** The password answers the first hidden question, and no other. */
function converseWith(koffi: typeof Koffi.default, password: string | undefined): Conversation {
  // PAM frees the responses, so they come from its own allocator.
  const libc = koffi.load(null);
  const calloc = libc.func('void *calloc(size_t, size_t)');
  const strdup = libc.func('void *strdup(const char *)');
  const responseType = koffi.struct({ text: 'void *', code: 'int' });
  const pointer: unknown = calloc(2, koffi.sizeof('void *'));
  const conversation = { pointer, hasAnswered: false, wasAskedMore: false, hasHeardError: false };

  function converse(count: number, messages: unknown, result: unknown): number {
    const pointers = koffi.decode(messages, 'void *', count) as ArrayLike<unknown>;
    const responses: unknown = calloc(count, koffi.sizeof(responseType));
    for (let index = 0; index < count; index++) {
      const style = koffi.decode(pointers[index], 'int') as number;
      conversation.hasHeardError ||= style === PAM_ERROR_MSG;
      if (style !== PAM_PROMPT_ECHO_OFF && style !== PAM_PROMPT_ECHO_ON) continue;
      conversation.wasAskedMore ||=
        style === PAM_PROMPT_ECHO_ON || conversation.hasAnswered || password === undefined;
      if (conversation.wasAskedMore) return PAM_CONV_ERR;
      conversation.hasAnswered = true;
      koffi.encode(responses, index * koffi.sizeof(responseType), responseType, {
        text: strdup(password) as unknown,
        code: 0,
      });
    }
    koffi.encode(result, 'void *', responses);
    return PAM_SUCCESS;
  }

  const callbackType = koffi.pointer(koffi.proto('int Converse(int, void *, void *, void *)'));
  koffi.encode(pointer, 'void *', koffi.register(converse, callbackType));
  return conversation;
}

async function check(
  koffi: typeof Koffi.default,
  pam: Koffi.LibraryHandle,
  { service, user, password, address }: PamOrder,
): Promise<PamVerdict> {
  const startedAt = performance.now();
  const conversation = converseWith(koffi, password);
  const [started, finalUser]: [unknown[], unknown[]] = [[null], [null]];
  const start = pam.func('int pam_start(const char *, const char *, void *, _Out_ void **)');
  if (start(service, user, conversation.pointer, started) !== PAM_SUCCESS) return 'undecided';
  const [handle] = started;

  // PAM would count its delay from the end of the check, and spare a right password for a refused account.
  let refusalMs = LEAST_REFUSAL_MS;
  const noteDelay = (_status: number, microseconds: number): number =>
    (refusalMs = Math.max(refusalMs, microseconds / 1000));
  const delayType = koffi.pointer(koffi.proto('void Delay(int, unsigned int, void *)'));
  const setPointer = pam.func('int pam_set_item(void *, int, void *)');
  if (isLinuxPam) setPointer(handle, PAM_FAIL_DELAY, koffi.register(noteDelay, delayType));

  const flags = password === undefined ? 0 : PAM_DISALLOW_NULL_AUTHTOK;
  const steps = [
    () => pam.func('int pam_set_item(void *, int, const char *)')(handle, PAM_RHOST, address),
    () =>
      password === undefined ? PAM_SUCCESS : pam.func('int pam_authenticate(void *, int)')(handle, flags),
    () => pam.func('int pam_acct_mgmt(void *, int)')(handle, flags),
    () => pam.func('int pam_get_item(void *, int, _Out_ void **)')(handle, PAM_USER, finalUser),
  ];
  let status = PAM_SUCCESS;
  // `pam_rootok` would pass us without a question, and a module may switch to another account.
  const isAccepted =
    steps.every((step) => (status = step() as number) === PAM_SUCCESS) &&
    conversation.hasAnswered === (password !== undefined) &&
    !conversation.wasAskedMore &&
    koffi.decode(finalUser[0], 'char', -1) === user;
  pam.func('int pam_end(void *, int)')(handle, status);
  if (isAccepted) return 'accepted';
  if (password === undefined) {
    if (conversation.hasHeardError) return 'objected';
    return NO_ANSWER.includes(status) ? 'undecided' : 'refused';
  }
  await sleep(Math.max(0, startedAt + refusalMs - performance.now()));
  return conversation.wasAskedMore ? 'asksMore' : 'refused';
}

async function load(): Promise<[typeof Koffi.default, Koffi.LibraryHandle] | undefined> {
  try {
    const { default: koffi } = await import('koffi');
    return [koffi, koffi.load(libraries[process.platform] ?? '')];
  } catch {
    return undefined;
  }
}

export async function pamHelper(): Promise<never> {
  const order = JSON.parse(readFileSync(0, 'utf8')) as PamOrder;
  const loaded = await load();
  process.exit(pamExitCodes[loaded ? await check(...loaded, order) : 'missing']);
}
