/** Facts about the machine. */
import * as z from 'zod/mini';
import { systemStateSchema } from '../system-state.js';
import { noArgs, type Subsystem } from './descriptor.js';
import { textFields } from './loose.js';

const reading = { right: 'read', args: noArgs } as const;

export const systemManager = {
  path: 'sysadm/systemmanager',
  actions: {
    systemmanager: {
      ...reading,
      reply: z.object({
        systemmanager: z.object({
          ...textFields(
            'arch',
            'cpucores',
            'cputype',
            'hostname',
            'kernelident',
            'kernelversion',
            'systemversion',
            'uptime',
          ),
          /** In MiB. */
          totalmem: z.catch(z.coerce.number(), 0),
        }),
      }),
    },
    /** `busytotal`, and `cpu1`… each as `{busy}`. */
    cpupercentage: {
      ...reading,
      reply: z.object({
        cpupercentage: z.record(z.string(), z.union([z.string(), z.object(textFields('busy'))])),
      }),
    },
    /** In MiB, by kind. */
    memorystats: { ...reading, reply: z.object({ memorystats: z.record(z.string(), z.string()) }) },
  },
} satisfies Subsystem;

export const network = {
  path: 'sysadm/network',
  actions: {
    'list-devices': {
      ...reading,
      reply: z.record(
        z.string(),
        z.object(
          textFields(
            'MAC',
            'description',
            'ipv4',
            'ipv6',
            'netmask',
            'status',
            'is_active',
            'is_dhcp',
            'is_wireless',
          ),
        ),
      ),
    },
  },
} satisfies Subsystem;

/** Our addition: what the `system-state` event carries, for clients that set their own pace. */
export const state = {
  path: 'rpc/state',
  hasOneAction: true,
  actions: { read: { ...reading, reply: systemStateSchema } },
} satisfies Subsystem;
