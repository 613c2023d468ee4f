import * as z from 'zod/mini';
import { count } from '../../protocol/job-schemas.js';
import { notifyPolicySchema } from '../preferences.js';
import { oneText, text, twoTexts, type HandlerParts, type Handlers } from './handler.js';

const credentials = z.object({ user: text, password: text });
const tags = z.array(text);
const newMachine = z.object({
  name: text,
  address: text,
  fingerprint: text,
  credentials: z.optional(credentials),
  identityId: z.optional(text),
  tags: z.optional(tags),
});
const machineChanges = z.partial(
  z.object({
    name: text,
    address: text,
    tags,
    notify: z.nullable(notifyPolicySchema),
    identityId: z.nullable(text),
    sshTarget: z.nullable(text),
    user: z.nullable(text),
  }),
);

export function machineHandlers({ client }: HandlerParts): Handlers<'machines'> {
  const { machines } = client;
  return {
    'machines.probe': { args: oneText, run: (address) => machines.probe(address) },
    'machines.add': { args: z.tuple([newMachine]), run: (machine) => machines.add(machine) },
    'machines.update': {
      args: z.tuple([text, machineChanges]),
      run: (id, changes) => void machines.update(id, changes),
    },
    'machines.remove': { args: oneText, run: (id) => machines.remove(id) },
    'machines.trust': { args: twoTexts, run: (id, fingerprint) => machines.trust(id, fingerprint) },
    'machines.logIn': { args: z.tuple([text, credentials]), run: (id, login) => machines.logIn(id, login) },
    'machines.connect': { args: oneText, run: (id) => machines.connect(id) },
    'machines.examine': { args: oneText, run: (id) => client.examine(id) },
    'machines.health': { args: oneText, run: (id) => machines.health(id) },
    'machines.select': { args: oneText, run: (selector) => machines.select(selector) },
    'machines.call': {
      args: z.tuple([text, text, text, z.json()]),
      run: (id, namespace, name, args) => machines.call(id, namespace, name, args),
    },
    'machines.system': { args: oneText, run: (id) => machines.ask(id, 'systemManager', 'systemmanager', {}) },
    'machines.network': { args: oneText, run: (id) => machines.ask(id, 'network', 'list-devices', {}) },
    'machines.auditLog': {
      args: z.tuple([text, count]),
      run: (id, days) =>
        machines.ask(id, 'logs', 'read_logs', { time_format: 'relative_day', start_time: `-${days}` }),
    },
    'machines.runningJobs': { args: oneText, run: (id) => machines.runningJobs(id) },
    'machines.cancelJob': { args: twoTexts, run: (id, jobId) => machines.cancelJob(id, jobId) },
  };
}
