import type { EnrollParts } from './enrollment.js';
import type { EnrollmentApi } from './types.js';

/** Loaded on first use: most commands never enrol. */
export function createEnrollmentApi(parts: EnrollParts): EnrollmentApi {
  return {
    enroll: async (requests, options = {}) =>
      (await import('./enroll-many.js')).enrollMany(parts, requests, options),
    connect: async (name, options = {}) =>
      (await import('./enroll-many.js')).connectOne(parts, name, options),
    uninstall: async (request, options = {}) =>
      (await import('./enroll-many.js')).uninstallOne(parts, request, options),
  };
}
