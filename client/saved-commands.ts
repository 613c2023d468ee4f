import { errorMessage, SysadmError } from '../protocol/errors.js';
import type { MachinesApi, SavedCommandsApi } from './api.js';
import type { BridgeStore } from './bridges/bridge-store.js';
import type { Events } from './events.js';
import type { MachineStore } from './machines/machine-store.js';
import { pinSelector, presentSelector, type Holders, type Pins } from './machines/pinned-selector.js';
import { byName, checkLabel } from './names.js';
import { checkRunOptions } from './runs/request.js';
import { fromStored, toStored } from './runs/stored-job.js';
import { Collection } from './store/collection.js';
import type { Database } from './store/database.js';
import type { RunRequest, SavedCommand } from './types.js';

const MAX_SAVED_COMMANDS = 500;

interface Stored extends SavedCommand {
  /** Absent as the first release saves it. */
  pins?: Pins;
}

export class SavedCommands implements SavedCommandsApi {
  readonly #commands: Collection<Stored>;
  readonly #bridges: BridgeStore;
  readonly #events: Events;
  readonly #select: MachinesApi['select'];
  readonly #machines: MachineStore;

  constructor(
    database: Database,
    events: Events,
    machines: MachineStore,
    bridges: BridgeStore,
    select: MachinesApi['select'],
  ) {
    this.#select = select;
    this.#commands = new Collection(database, 'saved_commands', 'saved', () => events.emit('saved'), {
      write: toStored,
      read: fromStored<Stored>,
    });
    this.#machines = machines;
    this.#bridges = bridges;
    this.#events = events;
    this.#pinUnpinned();
    // Their selectors show today's names.
    for (const topic of ['machines', 'bridges'] as const)
      events.on(topic, () => this.#commands.items.size > 0 && events.emit('saved'));
  }

  refresh(): void {
    this.#commands.refresh();
    this.#pinUnpinned();
  }

  list(): SavedCommand[] {
    const holders = this.#holders();
    return [...this.#commands.items.values()].sort(byName).map(({ pins, ...command }) => ({
      ...command,
      selector: pins ? presentSelector(command.selector, pins, holders).selector : command.selector,
    }));
  }

  save(command: SavedCommand, replacing?: string): void {
    const name = checkLabel(command.name, 'saved command');
    const { env, stdin, files, loginShell, ...options } = checkRunOptions(command);
    if (stdin ?? files ?? loginShell)
      throw new SysadmError('invalid', 'Input, a transfer or a login shell cannot be saved.');
    const { selector } = command;
    const pins = pinSelector(selector, this.#freshHolders());
    this.#select(selector);
    this.#commands.change((commands) => {
      if (replacing !== undefined && replacing !== name) {
        if (commands.has(name))
          throw new SysadmError('conflict', `There is already a saved command named "${name}".`);
        commands.delete(replacing);
      }
      if (commands.set(name, { ...options, name, selector, pins }).size > MAX_SAVED_COMMANDS) {
        throw new SysadmError('invalid', `A profile holds at most ${MAX_SAVED_COMMANDS} saved commands.`);
      }
    });
  }

  remove(name: string): void {
    this.#get(name);
    this.#commands.change((commands) => commands.delete(name));
  }

  toRequest(savedName: string): RunRequest {
    const { name, selector: saved, pins, ...options } = this.#get(savedName);
    const holders = this.#freshHolders();
    const { selector, removed } = presentSelector(saved, pins ?? pinSelector(saved, holders), holders);
    if (removed.length > 0)
      throw new SysadmError(
        'not-found',
        `"${name}" was saved for ${removed.join(', ')}, which has been removed. Save it again for the machines that you mean.`,
      );
    return { ...options, title: name, machineIds: this.#select(selector).map(({ id }) => id) };
  }

  /** With what other processes have renamed. */
  #freshHolders(): Holders {
    this.#bridges.refresh();
    this.#machines.refresh();
    return this.#holders();
  }

  #holders(): Holders {
    return { name: this.#machines.list(), bridge: this.#bridges.list() };
  }

  #pinUnpinned(): void {
    if ([...this.#commands.items.values()].every(({ pins }) => pins)) return;
    try {
      this.#commands.change((commands) => {
        for (const [name, command] of commands)
          if (!command.pins)
            commands.set(name, { ...command, pins: pinSelector(command.selector, this.#holders()) });
      });
    } catch (error) {
      this.#events.emit('notice', errorMessage(error));
    }
  }

  #get(name: string): Stored {
    const command = this.#commands.items.get(name);
    if (!command) throw new SysadmError('not-found', `There is no saved command named "${name}".`);
    return command;
  }
}
