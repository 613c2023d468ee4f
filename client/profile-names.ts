import { LOCAL_MACHINE } from '../protocol/route.js';
import { Events } from './events.js';
import { MachineStore } from './machines/machine-store.js';
import { Collection } from './store/collection.js';
import { Database, type Topic } from './store/database.js';

export type ProfileNames = Record<'machine' | 'tag' | 'bridge' | 'key' | 'saved', string[]>;

export const NO_NAMES: ProfileNames = { machine: [LOCAL_MACHINE], tag: [], bridge: [], key: [], saved: [] };

/** What things are called in a profile. Unlike a client, this makes no profile, and takes up none of its work. */
export function readProfileNames(home: string, onDamaged: (notice: string) => void): ProfileNames {
  if (!Database.existsIn(home)) return NO_NAMES;
  const database = Database.open(home, onDamaged);
  const namesIn = (table: string, topic: Topic): string[] =>
    [...new Collection<{ name: string }>(database, table, topic, () => {}).items.values()].map(
      ({ name }) => name,
    );
  try {
    const machines = new MachineStore(database, new Events()).list();
    return {
      machine: machines.map(({ name }) => name),
      tag: [...new Set(machines.flatMap(({ tags }) => tags))],
      bridge: namesIn('bridges', 'bridges'),
      key: namesIn('identities', 'identities'),
      saved: namesIn('saved_commands', 'saved'),
    };
  } finally {
    database.close();
  }
}
