/** The processes that a server starts from its own program, each by this word on the command line. */
export const helperNames = {
  password: 'internal-check-password',
  front: 'internal-front',
  jobHost: 'internal-job-host',
  step: 'internal-step',
  files: 'internal-files',
} as const;

/** The system account of a root server's front, where there is one. */
export const FRONT_ACCOUNT = 'sysadm-front';

export type HelperName = keyof typeof helperNames;
