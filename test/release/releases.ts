/** Each release and its commit. Every test in this folder runs once for each line. */
export const releases = {
  '0.1.0': 'cd64a17e57c5c37c2ef12b7650245f73595f4e96',
};
