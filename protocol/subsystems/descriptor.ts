/** A subsystem is described once. Routing, rights, `rpc/query`, capabilities and typed calls derive from that. */
import * as z from 'zod/mini';

/**
 * `none` needs no login, and `read` any. `logs` is withheld from a login that must gain nothing. The last two
 * change the machine, and make `rpc/query` say "read/write".
 */
export type Right = 'none' | 'read' | 'logs' | 'keys' | 'jobs';
export const writeRights: readonly Right[] = ['keys', 'jobs'];

export interface ActionDescriptor {
  right: Right;
  args: z.ZodMiniType;
  /** What a client accepts. Where the original serves the action too, that is more than our server sends. */
  reply: z.ZodMiniType;
  /** Other names that the guide has for it. */
  aliases?: readonly string[];
  /** It changes something, so GET may not ask for it. An action with a write right always counts as such. */
  changes?: true;
  /** It takes effect at once and only its reply waits, so the next request need not. */
  isPipelined?: true;
  /** It changes who is logged in, so nothing behind it is read until it is decided. */
  isLogin?: true;
}

export interface Subsystem {
  /** `NAMESPACE/NAME`. */
  path: string;
  /** The paths that `rpc/query` names; by default its own. */
  listedAs?: readonly string[];
  /** Further paths that lead to it. */
  aliases?: readonly string[];
  /** Its requests have no `action` field. */
  hasOneAction?: true;
  actions: Record<string, ActionDescriptor>;
}

export type ActionOf<Of extends Subsystem> = keyof Of['actions'] & string;
export type ArgsOf<Of extends Subsystem, Action extends ActionOf<Of>> = z.output<
  Of['actions'][Action]['args']
>;
export type ReplyOf<Of extends Subsystem, Action extends ActionOf<Of>> = z.output<
  Of['actions'][Action]['reply']
>;

export const noArgs = z.unknown();
export const emptyReply = z.unknown();

/** The names of an action's arguments. None where they are not an object of known fields. */
export function fieldsOf({ args }: ActionDescriptor): string[] {
  return args instanceof z.ZodMiniObject ? Object.keys(args.shape) : [];
}
