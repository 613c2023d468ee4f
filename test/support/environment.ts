/** Keys are pinned in these tests, and reading more authorities slows each start of Node. */
export const quickEnvironment = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => name !== 'NODE_EXTRA_CA_CERTS'),
);
