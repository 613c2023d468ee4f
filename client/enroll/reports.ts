/** Reading what the machine reports. None of it is trusted to be well formed or fit for a terminal. */
import * as z from 'zod/mini';
import { formatBytes } from '../../protocol/format.js';
import {
  explainDiskProblem,
  explainUnsafePath,
  obstacles,
  type Obstacle,
  type Report,
  type Survey,
} from '../../protocol/installer.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { packageAdvice } from './runtime/fit.js';

const line = z.pipe(
  z.string(),
  z.transform((text) => toPlainLine(text, 400).trim()),
);
const port = z.int().check(z.minimum(1), z.maximum(65535));

export const reportSchema: z.ZodMiniType<Report> = z.union([
  z.object({
    type: z.literal('survey'),
    system: line,
    processor: line,
    bits: line,
    libc: line,
    family: line,
    hasNode: z.boolean(),
    oldNode: line,
    unsafeNode: line,
    runtimeName: line,
  }),
  z.object({ type: z.literal('obstacle'), kind: z.enum(obstacles), subject: line, detail: line }),
  z.object({ type: z.literal('touching'), what: line }),
  z.object({ type: z.literal('touched') }),
  z.object({ type: z.literal('want-runtime') }),
  z.object({ type: z.literal('ready') }),
  z.object({
    type: z.literal('step'),
    step: z.enum(['check', 'copy', 'register', 'start', 'undo', 'remove']),
  }),
  z.object({ type: z.literal('want-koffi'), platform: line }),
  z.object({ type: z.literal('want-restart') }),
  z.object({ type: z.literal('want-linger') }),
  z.object({ type: z.literal('want-password') }),
  z.object({
    type: z.literal('started'),
    state: z.enum(['installed', 'upgraded', 'unchanged']),
    fingerprint: z.string().check(z.regex(/^SHA256:[\w+/]{43}$/)),
    port,
    isPrivate: z.boolean(),
    user: z.string().check(z.regex(/^[^\p{C}]{1,256}$/u)),
  }),
  z.object({ type: z.literal('adjusted') }),
  z.object({ type: z.literal('retired'), port: z.nullable(port) }),
  z.object({ type: z.literal('done'), notes: z.array(z.string()).check(z.maxLength(10)) }),
  z.object({ type: z.literal('failed'), message: z.string() }),
]);

function explain({ kind, subject, detail }: Obstacle, survey: Survey | undefined): string {
  switch (kind) {
    case 'no-home':
      return `The account's home folder ${subject} does not exist. Make it, or install for root with --system.`;
    case 'no-sudo':
      return 'The machine has no sudo. Connect as root, or install for the SSH account only.';
    case 'no-tool':
      return `The machine has no "${subject}", which receiving Node.js takes. Install that, or Node.js itself.`;
    case 'unsafe':
      return explainUnsafePath(subject);
    case 'disk':
      return explainDiskProblem(subject, detail);
    case 'no-room': {
      const [free, needed] = detail.split(' ').map((kib) => formatBytes(Number(kib) * 1024));
      return `The disk is too full for Node.js: ${subject} has ${free} free, and needs ${needed}.`;
    }
    case 'noexec':
      return `No program may run from ${subject}: it is mounted noexec, or a security policy forbids it. Install Node.js on the machine, or change that. For a home folder, --system is another way.`;
    case 'damaged':
      return `Node.js was damaged on its way to the machine (${detail}). Try again.`;
    case 'cannot-run': {
      const cause = /^[\d.]+$/.test(detail) ? `version ${detail} is too old` : detail || 'it crashed';
      return `The Node.js that was sent does not run on the machine: ${cause}. ${survey ? packageAdvice(survey) : ''}`;
    }
  }
}

export function problemIn(report: Report, survey: Survey | undefined): string | undefined {
  if (report.type === 'obstacle') return `${explain(report, survey)} Nothing was changed.`;
  return report.type === 'failed' ? toPlainLine(report.message, 1000) : undefined;
}
