import type { RpcLink } from '../../link/rpc-link.js';
import { ApiError, SysadmError } from '../../protocol/errors.js';
import { loginReplySchema } from '../../protocol/subsystems/logins.js';
import type { LoggedInLink } from '../connections/session.js';

/** Closes the link if the login fails, and words a refusal for a person. */
export async function awaitLogin(
  link: RpcLink,
  attempt: Promise<unknown>,
  refusal: string,
): Promise<LoggedInLink> {
  try {
    const reply = await attempt;
    // The original answers a wrong password so while another login is live, and then acts as that account.
    if (!loginReplySchema.safeParse(reply).data?.[0]) throw new ApiError(401, 'No token was given.');
    return { link, reply };
  } catch (error) {
    link.close();
    if (!(error instanceof ApiError) || ![401, 403].includes(error.status)) throw error;
    throw new SysadmError('login-refused', `${refusal} The server said: ${error.message}`);
  }
}
