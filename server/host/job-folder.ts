import {
  accessSync,
  chmodSync,
  chownSync,
  constants,
  mkdirSync,
  mkdtempSync,
  rmdirSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Account } from '../platform/types.js';
import type { HostSetup } from './messages.js';

/** What one job needs on disk while it runs. It all goes with the job. */
export class JobFolder {
  readonly #path: string;
  readonly #account: Account | undefined;
  readonly #made: string[] = [];

  /** In the first place where `fill` works: one may be full, and another forbid programs. */
  static make(
    { dataDir, id, environment }: HostSetup,
    account: Account | undefined,
    fill: (folder: JobFolder) => void,
  ): JobFolder {
    const shared = [tmpdir(), '/dev/shm', '/var/tmp'].map((place) => join(place, 'sysadm-job-'));
    const runtime = environment.XDG_RUNTIME_DIR;
    // In the data folder, the server tidies up after a host that is killed. Elsewhere a socket's path must be short.
    const own = [join(dataDir, `host.${id}.job-`), ...(runtime ? [join(runtime, 'sysadm-job-')] : [])];
    let failure: unknown;
    for (const prefix of account || process.platform !== 'linux' ? shared : [...own, ...shared]) {
      let folder: JobFolder | undefined;
      try {
        folder = new JobFolder(mkdtempSync(prefix), account);
        fill(folder);
        return folder;
      } catch (error) {
        folder?.remove();
        failure ??= error;
      }
    }
    throw failure;
  }

  private constructor(path: string, account: Account | undefined) {
    [this.#path, this.#account] = [path, account];
    // It stays root's, so that the account cannot swap what is in it for a link.
    if (account) chmodSync(path, 0o711);
  }

  /** A path for something that another will make. */
  expect(name: string): string {
    this.#made.push(join(this.#path, name));
    return join(this.#path, name);
  }

  addFile(name: string, text: string): string {
    const path = this.expect(name);
    writeFileSync(path, text, { mode: 0o600, flag: 'wx' });
    return this.#handOver(path);
  }

  addProgram(name: string, text: string): string {
    const path = this.addFile(name, text);
    chmodSync(path, 0o700);
    accessSync(path, constants.X_OK);
    return path;
  }

  addFolder(name: string): void {
    const path = this.expect(name);
    mkdirSync(path, 0o700);
    this.#handOver(path);
  }

  /** One by one, since root must not descend into what an account can change. */
  remove(): void {
    for (const path of [...this.#made.reverse(), this.#path])
      for (const remove of [unlinkSync, rmdirSync]) {
        try {
          remove(path);
        } catch {
          // It is of the other kind, or gone.
        }
      }
  }

  #handOver(path: string): string {
    if (this.#account) chownSync(path, this.#account.uid, this.#account.gid);
    return path;
  }
}
