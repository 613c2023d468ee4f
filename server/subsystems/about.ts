import { createHmac } from 'node:crypto';
import { hostname } from 'node:os';
import { thisBuild } from '../../protocol/build.js';
import { capabilitiesOf } from '../../protocol/capabilities.js';
import { features } from '../../protocol/subsystems/about.js';
import { subsystems } from '../../protocol/subsystems/all.js';
import { writeRights, type Subsystem } from '../../protocol/subsystems/descriptor.js';
import { whyNot } from '../auth/rights.js';
import { acceptStream, type Handlers } from '../call.js';
import { platform } from '../platform/platform.js';

const HOSTNAME_LIFETIME_MS = 1000;
const served: Subsystem[] = Object.values(subsystems);
const capabilities = capabilitiesOf(served);

let lately = { hostname: '', askedAt: -Infinity };

function identity(): { type: 'server'; hostname: string } {
  // Asking the system costs as much as all the rest of this request.
  if (performance.now() - lately.askedAt > HOSTNAME_LIFETIME_MS)
    lately = { hostname: hostname(), askedAt: performance.now() };
  return { type: 'server', hostname: lately.hostname };
}

export const identify: Handlers<'identify'> = { read: identity };

export const query: Handlers<'query'> = {
  read(_args, { login, services }) {
    const listed = served.flatMap(({ path, listedAs = [path], actions }) => {
      const held = Object.values(actions).filter(({ right }) => !whyNot(right, login, services.accounts));
      const access = held.some(({ right }) => writeRights.includes(right)) ? 'read/write' : 'read';
      return held.length > 0 ? listedAs.map((name) => [name, access] as const) : [];
    });
    return Object.fromEntries(listed.sort());
  },
};

export const about: Handlers<'about'> = {
  server(_args, { login, services: { instance, accounts } }) {
    const id = platform.machineId();
    const machineId = id ? createHmac('sha256', id).update('sysadm').digest('hex').slice(0, 32) : null;
    return {
      ...thisBuild,
      capabilities,
      features: [...features],
      hostname: identity().hostname,
      machineId,
      instance,
      system: process.platform,
      runsAs: (login.isConfined ? login.account : accounts.own).name,
    };
  },

  async leaving(_args, { services: { dispatcher } }) {
    return { isLeaving: (await platform.isGoingDown()) || dispatcher.isClosing };
  },

  echo({ stream: number }, call) {
    const stream = acceptStream(call, number);
    stream.pipe(stream);
    return {};
  },
};
