/** Stands in for the app in the fault test: starts the planned jobs and announces their ends, until killed. */
import { appendFileSync, readFileSync } from 'node:fs';
import { openClient } from '../../client/client.js';

const AT_ONCE = 15;
/** A job not yet sent when the client is killed never runs, and tests little. */
const UNSENT_AT_ONCE = 2;
const [planFile, announcementsFile] = process.argv.slice(2);
const plan = JSON.parse(readFileSync(planFile, 'utf8'));
const client = openClient({ resident: true, launchEmbedded: () => {} });

setInterval(() => {
  for (const { id } of client.runs.unannounced()) {
    appendFileSync(announcementsFile, `${process.pid} ${id}\n`);
    client.runs.markAnnounced(id);
  }
  // The history is the only memory of how far the plan has got.
  const next = plan[Number(client.runs.list({ limit: 1 })[0]?.title ?? -1) + 1];
  const running = client.runs.list({ state: 'running' });
  const unsent = running.filter(({ counts }) => counts.waiting || counts.connecting);
  if (next && running.length < AT_ONCE && unsent.length < UNSENT_AT_ONCE) client.runs.start(next);
}, 20);
