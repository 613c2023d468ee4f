/** One password check, in a process of its own: PAM blocks, and its modules may crash or leak. */
import { existsSync, readFileSync } from 'node:fs';
import type * as Koffi from 'koffi';

/** Success is not 0, so that a helper that ends early for any reason lets nobody in. */
export const pamExitCodes = { accepted: 42, refused: 43, unavailable: 44 };

export interface PamOrder {
  user: string;
  password: string;
  address: string;
}

const isLinuxPam = process.platform === 'linux';
const PAM_SUCCESS = 0;
const PAM_CONV_ERR = isLinuxPam ? 19 : 6;
const PAM_PROMPT_ECHO_OFF = 1;
const PAM_PROMPT_ECHO_ON = 2;
const PAM_USER = 2;
const PAM_RHOST = 4;
/** Without it, `nullok` lets any password into an account that has none. */
const PAM_DISALLOW_NULL_AUTHTOK = 1;
const libraries: Partial<Record<NodeJS.Platform, [pam: string, c: string]>> = {
  linux: ['libpam.so.0', 'libc.so.6'],
  darwin: ['libpam.dylib', 'libSystem.dylib'],
  freebsd: ['libpam.so.6', 'libc.so.7'],
};

function serviceName(): string {
  const isInstalled = ['/etc/pam.d', '/usr/lib/pam.d', '/usr/local/etc/pam.d'].some((folder) =>
    existsSync(`${folder}/sysadm`),
  );
  return isInstalled ? 'sysadm' : 'login';
}

function check(koffi: typeof Koffi.default, { user, password, address }: PamOrder): boolean {
  const [pamName = '', cName = ''] = libraries[process.platform] ?? [];
  const [pam, libc] = [koffi.load(pamName), koffi.load(cName)];
  const calloc = libc.func('void *calloc(size_t, size_t)');
  const strdup = libc.func('void *strdup(const char *)');
  const responseType = koffi.struct({ text: 'void *', code: 'int' });
  const callbackType = koffi.pointer(koffi.proto('int Converse(int, void *, void *, void *)'));
  let wasAsked = false;

  // PAM frees the responses, so they come from its own allocator.
  function converse(count: number, messages: unknown, result: unknown): number {
    const pointers = koffi.decode(messages, 'void *', count) as ArrayLike<unknown>;
    const responses: unknown = calloc(count, koffi.sizeof(responseType));
    for (let index = 0; index < count; index++) {
      const style = koffi.decode(pointers[index], 'int') as number;
      if (style === PAM_PROMPT_ECHO_ON) return PAM_CONV_ERR;
      if (style !== PAM_PROMPT_ECHO_OFF) continue;
      wasAsked = true;
      koffi.encode(responses, index * koffi.sizeof(responseType), responseType, {
        text: strdup(password) as unknown,
        code: 0,
      });
    }
    koffi.encode(result, 'void *', responses);
    return PAM_SUCCESS;
  }

  const conversation: unknown = calloc(2, koffi.sizeof('void *'));
  koffi.encode(conversation, 'void *', koffi.register(converse, callbackType));
  const started: unknown[] = [null];
  const start = pam.func('int pam_start(const char *, const char *, void *, _Out_ void **)');
  if (start(serviceName(), user, conversation, started) !== PAM_SUCCESS)
    throw new Error('PAM did not start.');
  const [handle] = started;
  const finalUser: unknown[] = [null];
  const steps = [
    () => pam.func('int pam_set_item(void *, int, const char *)')(handle, PAM_RHOST, address),
    () => pam.func('int pam_authenticate(void *, int)')(handle, PAM_DISALLOW_NULL_AUTHTOK),
    () => pam.func('int pam_acct_mgmt(void *, int)')(handle, PAM_DISALLOW_NULL_AUTHTOK),
    () => pam.func('int pam_get_item(void *, int, _Out_ void **)')(handle, PAM_USER, finalUser),
  ];
  // `pam_rootok` would pass us without a question, and a module may switch to another account.
  const isAccepted =
    steps.every((step) => step() === PAM_SUCCESS) &&
    wasAsked &&
    koffi.decode(finalUser[0], 'char', -1) === user;
  pam.func('int pam_end(void *, int)')(handle, PAM_SUCCESS);
  return isAccepted;
}

export async function pamHelper(): Promise<never> {
  try {
    const order = JSON.parse(readFileSync(0, 'utf8')) as PamOrder;
    const { default: koffi } = await import('koffi');
    process.exit(check(koffi, order) ? pamExitCodes.accepted : pamExitCodes.refused);
  } catch {
    process.exit(pamExitCodes.unavailable);
  }
}
