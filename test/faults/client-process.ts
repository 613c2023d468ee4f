/** Stands in for the app in the fault test: starts the planned jobs and announces their ends, until killed. */
import { appendFileSync, readFileSync } from 'node:fs';
import { openClient } from '../../client/client.js';

const [planFile, announcementsFile, atOnce] = process.argv.slice(2);
const AT_ONCE = Number(atOnce);
/** A job not yet sent when the client is killed never runs, and tests little. */
const UNSENT_AT_ONCE = AT_ONCE / 7;
const plan = JSON.parse(readFileSync(planFile, 'utf8'));
const client = openClient({ resident: true, launchEmbedded: () => {} });

setInterval(() => {
  for (const { id } of client.runs.unannounced()) {
    appendFileSync(announcementsFile, `${process.pid} ${id}\n`);
    client.runs.markAnnounced(id);
  }
  // The history is the only memory of how far the plan has got.
  const next = Number(client.runs.list({ limit: 1 })[0]?.title ?? -1) + 1;
  const running = client.runs.list({ state: 'running', limit: AT_ONCE });
  const unsent = running.filter(({ counts }) => counts.waiting || counts.connecting);
  const room = Math.min(AT_ONCE - running.length, UNSENT_AT_ONCE - unsent.length, 3);
  for (const request of plan.slice(next, next + Math.max(0, room))) client.runs.start(request);
}, 20);
