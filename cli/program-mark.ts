/** Starts each line of the program in `sysadm.cjs`. */
export const PROGRAM_MARK = '//|';
