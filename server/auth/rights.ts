import type { Right } from '../../protocol/subsystems/descriptor.js';
import type { Accounts } from './accounts.js';
import type { Grant } from './logins.js';

type Judge = (grant: Grant, accounts: Accounts) => string | false;

const judges: Record<Right, Judge> = {
  none: () => false,
  read: () => false,
  logs: ({ isConfined }) => isConfined && 'A login with an empty password cannot read logs.',
  keys: ({ isConfined }) =>
    isConfined && 'A login with an empty password cannot change keys. Log in with your password.',
  jobs({ access, isConfined }, { own }) {
    if (access !== 'full') return 'This account has read access only.';
    return (
      isConfined &&
      own.uid !== 0 &&
      'With an empty password jobs run as you, which this server cannot do. Log in with your password.'
    );
  },
};

/** Why a login lacks a right, or false if it has it. */
export function whyNot(right: Right, grant: Grant, accounts: Accounts): string | false {
  return judges[right](grant, accounts);
}
