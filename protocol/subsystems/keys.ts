/** The keys that may log in. A key travels as base64 of its PEM text. */
import * as z from 'zod/mini';
import { emptyReply, noArgs, type Subsystem } from './descriptor.js';
import { anyText } from './loose.js';

/** Whose jobs and terminals end with a key: those started with it, or all of its account's. */
export const jobScopes = ['key', 'account'] as const;
export type JobScope = (typeof jobScopes)[number];

const label = z.optional(z.string().check(z.maxLength(256)));
const listChecksums = {
  right: 'read',
  args: noArgs,
  reply: z.object({ md5_keys: z.array(z.string()) }),
} as const;

export const keys = {
  path: 'rpc/settings',
  listedAs: ['rpc/settings', 'sysadm/settings'],
  aliases: ['sysadm/settings', 'settings/sysadm'],
  actions: {
    /** By account, then by key, a description. */
    list_ssl_certs: {
      right: 'read',
      aliases: ['list_ssl_certificates'],
      args: noArgs,
      reply: z.record(z.string(), z.record(z.string(), anyText)),
    },
    register_ssl_cert: {
      right: 'keys',
      aliases: ['register_ssl_certificate'],
      args: z.object({ pub_key: z.string(), nickname: label, email: label }),
      reply: emptyReply,
    },
    revoke_ssl_cert: {
      right: 'keys',
      aliases: ['revoke_ssl_certificate'],
      args: z.object({ pub_key: z.string(), user: label, end_jobs: z.optional(z.enum(jobScopes)) }),
      reply: z.catch(z.object({ cancelled: z.optional(z.array(z.string())) }), {}),
    },
    list_ssl_checksums: listChecksums,
  },
} satisfies Subsystem;

export const checksums = {
  path: 'rpc/list_ssl_checksums',
  listedAs: [],
  hasOneAction: true,
  actions: { list: listChecksums },
} satisfies Subsystem;
