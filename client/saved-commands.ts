import { SysadmError } from '../protocol/errors.js';
import type { MachinesApi, SavedCommandsApi } from './api.js';
import type { Events } from './events.js';
import { byName, checkLabel } from './names.js';
import { checkRunOptions } from './runs/request.js';
import { Collection } from './store/collection.js';
import type { Database } from './store/database.js';
import type { RunRequest, SavedCommand } from './types.js';

const MAX_SAVED_COMMANDS = 500;

export class SavedCommands implements SavedCommandsApi {
  readonly #commands: Collection<SavedCommand>;
  readonly #machines: MachinesApi;

  constructor(database: Database, events: Events, machines: MachinesApi) {
    this.#commands = new Collection(database, 'saved_commands', 'saved', () => events.emit('saved'));
    this.#machines = machines;
  }

  refresh(): void {
    this.#commands.refresh();
  }

  list(): SavedCommand[] {
    return [...this.#commands.items.values()].sort(byName);
  }

  save(command: SavedCommand, replacing?: string): void {
    const name = checkLabel(command.name, 'saved command');
    const { env, ...options } = checkRunOptions(command);
    this.#machines.select(command.selector);
    this.#commands.change((commands) => {
      if (replacing !== undefined && replacing !== name) {
        if (commands.has(name))
          throw new SysadmError('conflict', `There is already a saved command named "${name}".`);
        commands.delete(replacing);
      }
      if (commands.set(name, { ...options, name, selector: command.selector }).size > MAX_SAVED_COMMANDS) {
        throw new SysadmError('invalid', `A profile holds at most ${MAX_SAVED_COMMANDS} saved commands.`);
      }
    });
  }

  remove(name: string): void {
    this.#get(name);
    this.#commands.change((commands) => commands.delete(name));
  }

  toRequest(savedName: string): RunRequest {
    const { name, selector, ...options } = this.#get(savedName);
    return { ...options, title: name, machineIds: this.#machines.select(selector).map(({ id }) => id) };
  }

  #get(name: string): SavedCommand {
    const command = this.#commands.items.get(name);
    if (!command) throw new SysadmError('not-found', `There is no saved command named "${name}".`);
    return command;
  }
}
