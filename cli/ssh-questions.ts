/** Putting what `ssh` and `sudo` ask to the person at the terminal. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../client/api.js';
import type { EnrollQuestion } from '../client/enroll/types.js';
import type { Machine } from '../client/types.js';
import { askSecret, canAsk, confirm } from './input.js';
import { complain, note } from './terminal.js';

/** SSH refuses a login soon or never, and a machine that is down must not hold up the others for long. */
const REFUSAL_PATIENCE_MS = 5000;

export async function askAtTerminal(
  { name, kind, text }: EnrollQuestion,
  signal: AbortSignal,
): Promise<string | null> {
  if (kind === 'notice') note(`${name}: ${text}`);
  else if (kind === 'offer' && !canAsk()) return null;
  else if (!canAsk()) throw new Error(`There is no terminal to answer SSH's question: ${text}`);
  else if (kind === 'confirm' || kind === 'offer')
    return (await confirm(`${name}: ${text}`, signal)) ? 'yes' : 'no';
  else return askSecret(`${name}: ${text} `, signal);
  return null;
}

/** Connects, one by one, those whose SSH turns out to need a person. */
export async function answerSsh(
  client: Client,
  machines: readonly Machine[],
  areOthersWaiting: boolean,
): Promise<void> {
  if (!canAsk()) return;
  await Promise.race([
    Promise.all(machines.map(({ id }) => client.machines.connectOnce(id))),
    ...(areOthersWaiting ? [sleep(REFUSAL_PATIENCE_MS, undefined, { ref: false })] : []),
  ]);
  for (const { id, name } of machines) {
    if (client.machines.status(id).state !== 'needs-ssh') continue;
    const { error } = await client.enrollment.connect(name, { ask: askAtTerminal });
    if (error) complain(`${name}: ${error}`);
  }
}
