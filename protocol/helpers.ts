/** The processes that a server starts from its own program, each by this word on the command line. */
export const helperNames = {
  password: 'internal-check-password',
  jobHost: 'internal-job-host',
  step: 'internal-step',
  files: 'internal-files',
} as const;

export type HelperName = keyof typeof helperNames;
