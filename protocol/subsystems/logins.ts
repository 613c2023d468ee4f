import * as z from 'zod/mini';
import { noArgs, type Subsystem } from './descriptor.js';

const login = { right: 'none', changes: true, isLogin: true } as const;
/** The token, and the seconds without a request after which it lapses. The original says 0 for never. */
export const loginReplySchema = z.tuple([z.string(), z.optional(z.unknown())], z.unknown());

export const identify = {
  path: 'rpc/identify',
  listedAs: [],
  hasOneAction: true,
  actions: {
    read: { right: 'none', args: noArgs, reply: z.object({ type: z.string(), hostname: z.string() }) },
  },
} satisfies Subsystem;

export const passwordLogin = {
  path: 'rpc/auth',
  listedAs: [],
  hasOneAction: true,
  actions: {
    logIn: {
      ...login,
      args: z.object({ username: z.string(), password: z.optional(z.string()) }, '"args" must be an object'),
      reply: loginReplySchema,
    },
  },
} satisfies Subsystem;

export const tokenLogin = {
  path: 'rpc/auth_token',
  listedAs: [],
  hasOneAction: true,
  actions: {
    logIn: {
      ...login,
      args: z.object({ token: z.string() }, '"args" must be an object'),
      reply: loginReplySchema,
    },
  },
} satisfies Subsystem;

export const keyLogin = {
  path: 'rpc/auth_ssl',
  listedAs: [],
  hasOneAction: true,
  actions: {
    /** With `encrypted_string` it is the answer; anything else asks for a challenge. */
    logIn: {
      ...login,
      args: z.unknown(),
      reply: z.union([z.object({ test_string: z.string() }), loginReplySchema]),
    },
  },
} satisfies Subsystem;

export const signOut = {
  path: 'rpc/auth_clear',
  listedAs: [],
  hasOneAction: true,
  actions: { signOut: { ...login, args: noArgs, reply: z.void() } },
} satisfies Subsystem;
