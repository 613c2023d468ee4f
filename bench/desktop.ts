/** The desktop app's figures: under a fleet's output, at start and in the tray. It needs a built `dist/`. */
import { startAppSession } from '../test/desktop/support/launch.js';
import { median, type Row } from './support/figures.js';
import { measureFlood } from './desktop-flood.js';
import { measureStart, writeEmptyApp, type StartSample } from './desktop-start.js';

const ROUNDS = 5;

function medianOf<Key extends string>(samples: Record<Key, number>[], key: Key): number {
  return median(samples.map((sample) => sample[key]));
}

async function floodRow(): Promise<Row> {
  const session = await startAppSession();
  const samples = await measureFlood(session, ROUNDS).finally(session.stop);
  const [task, end] = [medianOf(samples, 'longestTaskMs'), medianOf(samples, 'endShownMs')];
  return {
    work: '50 machines each printing 10,000 lines (their servers held to one core)',
    ours: `longest task ${task ? Math.round(task) : 'under 50'} ms; end shown after ${Math.round(end)} ms`,
    peer: '',
    target: 'no task over 100 ms; end within 1 s',
    met: task <= 100 && end <= 1000,
  };
}

async function startRows(): Promise<Row[]> {
  const session = await startAppSession();
  const [ours, empty]: [StartSample[], StartSample[]] = [[], []];
  try {
    const folder = writeEmptyApp(session);
    // In turns, so that a change in load falls on both. The first round makes the profiles and is left out.
    for (let round = 0; round <= ROUNDS; round++) {
      ours.push(await measureStart(session));
      empty.push(await measureStart(session, folder));
    }
  } finally {
    await session.stop();
  }
  function compare(key: keyof StartSample, unit: string, most: number): Omit<Row, 'work'> {
    const [own, peer] = [medianOf(ours.slice(1), key), medianOf(empty.slice(1), key)];
    return {
      ours: `${Math.round(own)} ${unit} (${(own / peer).toFixed(2)}×)`,
      peer: `empty Electron tray app ${Math.round(peer)} ${unit}`,
      target: `within ${most}×`,
      met: own <= most * peer,
    };
  }
  const memory = compare('trayMiB', 'MiB', 1.4);
  const renderers = Math.max(...ours.map((sample) => sample.renderers));
  return [
    { work: 'Start to a usable window', ...compare('windowMs', 'ms', 1.5) },
    {
      work: 'Memory with only the tray (PSS, embedded server aside)',
      ...memory,
      ours: `${memory.ours}, ${renderers} renderers`,
      target: `${memory.target}, no renderer`,
      met: memory.met && renderers === 0,
    },
  ];
}

export async function measureDesktop(): Promise<Row[]> {
  return [await floodRow(), ...(await startRows())];
}
