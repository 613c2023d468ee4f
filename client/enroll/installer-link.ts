/** The installer at the far end of one SSH connection, with whatever Node it takes to run it there. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SysadmError } from '../../protocol/errors.js';
import { INSTALLER_FILE, type Order, type Report, type Survey } from '../../protocol/installer.js';
import { startScript, surveyScript } from './bootstrap.js';
import { problemIn } from './reports.js';
import type { NodeChoice } from './runtime/choose.js';
import type { Runtime } from './runtime/supplies.js';
import { SshShell, type ShellOptions } from './ssh-shell.js';
import type { EnrollStep, Transfer } from './types.js';

const PIECE_BYTES = 256 * 1024;

export type ReportOf<Type extends Report['type']> = Extract<Report, { type: Type }>;

export interface LinkOptions extends ShellOptions {
  system: boolean;
  onStep: (step: EnrollStep, transfer?: Transfer) => void;
}

export function readBundled(name: string): string {
  return readFileSync(join(import.meta.dirname, name), 'utf8');
}

export class InstallerLink {
  readonly shell: SshShell;
  /** The name for the Node that was sent, if one was. */
  sentRuntime: string | null = null;
  readonly #options: LinkOptions;
  #survey: Survey | undefined;

  constructor(options: LinkOptions) {
    this.#options = options;
    this.shell = new SshShell(options);
  }

  /** Connects, and starts the installer there. */
  async open(chooseNode: (survey: Survey) => Promise<NodeChoice>): Promise<void> {
    const { system } = this.#options;
    await this.shell.start();
    this.shell.write(surveyScript(system));
    this.#survey = await this.expect('survey');
    const choice = await chooseNode(this.#survey);
    this.shell.write(startScript(choice, system), system);
    if (typeof choice !== 'string') await this.#sendRuntime(choice);
    await this.expect('ready');
    this.shell.write(`${JSON.stringify(readBundled(INSTALLER_FILE))}\n`);
  }

  send(order: Order): void {
    this.shell.write(`${JSON.stringify(order)}\n`);
  }

  async expect<Type extends Report['type']>(...types: Type[]): Promise<ReportOf<Type>> {
    for (;;) {
      const report = await this.shell.next();
      if (types.some((type) => type === report.type)) return report as ReportOf<Type>;
      if (report.type === 'step') this.#options.onStep(report.step);
      else
        throw new SysadmError(
          'refused',
          problemIn(report, this.#survey) ?? 'The installer answered out of turn.',
        );
    }
  }

  /** Ends the installer's input, which undoes what was not committed. Gives what it then said, if anything. */
  async close(): Promise<string | undefined> {
    const reports = await this.shell.close();
    for (const report of reports) if (report.type === 'step') this.#options.onStep(report.step);
    return reports.map((report) => problemIn(report, this.#survey)).findLast(Boolean);
  }

  /** Nothing else is sent until the machine has spoken again, since `head` may read beyond its count. */
  async #sendRuntime({ name, packed }: Runtime): Promise<void> {
    await this.expect('want-runtime');
    this.sentRuntime = name;
    const total = packed.length;
    this.#options.onStep('send', { done: 0, total });
    for (let start = 0; start < total; start += PIECE_BYTES) {
      if (!(await this.shell.pour(packed.subarray(start, start + PIECE_BYTES)))) return;
      this.#options.onStep('send', { done: Math.min(total, start + PIECE_BYTES), total });
    }
  }
}
