import fc from 'fast-check';

fc.configureGlobal({ seed: Number(process.env.SYSADM_TEST_SEED ?? 12150) });
