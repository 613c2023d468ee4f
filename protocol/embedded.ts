import * as z from 'zod/mini';

/** The owner-only file, in the embedded server's data folder, through which app and CLI find it. */
export const EMBEDDED_CONTACT_FILE = 'embedded.json';

/** `sysadm-server embedded` exits with this code when another server holds its data folder. */
export const FOLDER_HELD_EXIT_CODE = 75;

export const embeddedContactSchema = z.object({
  version: z.literal(1),
  pid: z.int(),
  /** On 127.0.0.1. */
  port: z.int(),
  fingerprint: z.string(),
  /** For `auth_token`. Valid for as long as that server runs. */
  token: z.string(),
});

export type EmbeddedContact = z.infer<typeof embeddedContactSchema>;
