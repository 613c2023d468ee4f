import { closeSync, existsSync, mkdirSync, openSync, renameSync, statfsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { errorCode, errorMessage, SysadmError } from '../../protocol/errors.js';
import { isOnNetwork } from './network-folder.js';
import { migrations } from './schema.js';
import { failureOf, openSqlite, type RunResult, type Sqlite, type Statement, type Value } from './sqlite.js';

export type Topic = 'machines' | 'bridges' | 'identities' | 'saved' | 'runs' | 'history';

const FILE_NAME = 'profile.db';
/** How long to wait for another process's write. */
const BUSY_TIMEOUT_MS = 15_000;
/** A scrub can be tried again later, so it holds nobody up. */
const SCRUB_BUSY_TIMEOUT_MS = 250;

function storageError(path: string, error: unknown): SysadmError {
  const isFull = failureOf(error) === 'full' || ['ENOSPC', 'EDQUOT'].includes(errorCode(error) ?? '');
  const full = errorCode(error) === 'EDQUOT' ? 'your disk quota is used up' : 'the disk is full';
  const cause = isFull ? `${full}. Free some space` : errorMessage(error);
  return Object.assign(new SysadmError('storage', `Cannot use ${path}: ${cause}.`), { cause: error });
}

/** The profile's SQLite file, which several processes use at once. */
export class Database {
  /** Other computers may use it too. */
  readonly isOnNetwork: boolean;

  readonly #path: string;
  readonly #sqlite: Sqlite;
  readonly #statements = new Map<string, Statement>();
  readonly #keepsWal: boolean = false;
  #isOpen = true;

  static existsIn(home: string): boolean {
    return existsSync(join(home, FILE_NAME));
  }

  /** A file that is no database is set aside, never deleted, and `onDamaged` says so. */
  static open(home: string, onDamaged: (notice: string) => void): Database {
    const path = join(home, FILE_NAME);
    try {
      mkdirSync(home, { recursive: true, mode: 0o700 });
      // SQLite gives its side files this file's mode. Closing an existing one would drop this process's locks.
      if (!existsSync(path)) closeSync(openSync(path, 'a', 0o600));
    } catch (error) {
      throw storageError(path, error);
    }
    try {
      return new Database(path);
    } catch (error) {
      if (failureOf((error as Error).cause) !== 'damaged') throw error;
      const kept = `${path}.damaged-${Date.now()}`;
      for (const suffix of ['', '-wal', '-shm', '-journal'])
        if (existsSync(path + suffix)) renameSync(path + suffix, kept + suffix);
      onDamaged(
        `The profile's database was damaged, so a new one was started. The old file is kept as ${kept}.`,
      );
      return Database.open(home, onDamaged);
    }
  }

  private constructor(path: string) {
    this.#path = path;
    this.isOnNetwork = isOnNetwork(dirname(path));
    this.#sqlite = this.#guard(() => openSqlite(path));
    try {
      // Without fullfsync, macOS leaves a flushed write in the drive's cache.
      this.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}; PRAGMA foreign_keys = ON; PRAGMA fullfsync = ON`);
      if (this.#version() !== migrations.length) this.#migrate();
      if (this.isOnNetwork) this.#leaveWal();
      this.#keepsWal = this.get<{ journal_mode: string }>('PRAGMA journal_mode')?.journal_mode === 'wal';
      this.exec(`${this.#synchronous(false)}; PRAGMA journal_size_limit = 33554432`);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  all<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#guard(() => this.#statement(sql).all(values) as Row[]);
  }

  get<Row>(sql: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(sql, ...values)[0];
  }

  run(sql: string, ...values: Value[]): RunResult {
    return this.#guard(() => this.#statement(sql).run(values));
  }

  exec(sql: string): void {
    this.#guard(() => this.#sqlite.exec(sql));
  }

  /** One transaction. Any survives the death of the process; a `durable` one survives a power cut too. */
  write<Result>(work: () => Result, durable: boolean = true): Result {
    if (this.#guard(() => this.#sqlite.inTransaction)) return work();
    this.exec(`${this.#synchronous(durable)}; BEGIN IMMEDIATE`);
    try {
      const result = work();
      this.exec('COMMIT');
      return result;
    } finally {
      if (this.#sqlite.inTransaction) this.exec('ROLLBACK');
    }
  }

  /** Tells other processes that something under this topic changed. Call it within `write`. */
  bump(topic: Topic): number {
    this.run('INSERT INTO revisions VALUES (?, 1) ON CONFLICT DO UPDATE SET revision = revision + 1', topic);
    return this.revision(topic);
  }

  revision(topic: Topic): number {
    return (
      this.get<{ revision: number }>('SELECT revision FROM revisions WHERE topic = ?', topic)?.revision ?? 0
    );
  }

  /** Changes whenever another connection has written. */
  foreignWriteCount(): number {
    return this.get<{ data_version: number }>('PRAGMA data_version')?.data_version ?? 0;
  }

  setting<Setting>(name: string): Setting | undefined {
    const row = this.get<{ json: string }>('SELECT json FROM settings WHERE name = ?', name);
    return row && (JSON.parse(row.json) as Setting);
  }

  /** Undefined removes it. */
  setSetting(name: string, value: unknown): void {
    if (value === undefined) this.run('DELETE FROM settings WHERE name = ?', name);
    else this.run('INSERT OR REPLACE INTO settings VALUES (?, ?)', name, JSON.stringify(value));
  }

  /** The setting, or `initial` stored as it if no process has set one. */
  ensureSetting<Setting>(name: string, initial: Setting): Setting {
    return (
      this.setting<Setting>(name) ??
      this.write(() => {
        const value = this.setting<Setting>(name) ?? initial;
        this.setSetting(name, value);
        return value;
      })
    );
  }

  /** Writes every page anew, without what was deleted from it. The old pages last until `emptyWal`. */
  rebuild(): void {
    const used = this.get<{ bytes: number }>(
      'SELECT (page_count - freelist_count) * page_size AS bytes FROM pragma_page_count, pragma_freelist_count, pragma_page_size',
    );
    // Finding out by trying would fill the disk, at every try.
    const { bavail, bsize } = this.#guard(() => statfsSync(this.#path));
    if (bavail * bsize < (used?.bytes ?? 0)) throw storageError(this.#path, { code: 'ENOSPC' });
    // By default the copy would be made in memory, and history may hold gigabytes.
    this.exec('PRAGMA temp_store = FILE');
    try {
      this.#impatiently(() => this.exec('VACUUM'));
    } catch (error) {
      // Gives back the room that it took.
      this.emptyWal();
      throw error;
    } finally {
      this.exec('PRAGMA temp_store = DEFAULT');
    }
  }

  /** Gives false if another process is using it. */
  emptyWal(): boolean {
    return this.#impatiently(() => this.get<{ busy: number }>('PRAGMA wal_checkpoint(TRUNCATE)')?.busy === 0);
  }

  close(): void {
    if (this.#isOpen) this.#sqlite.close();
    this.#isOpen = false;
    this.#statements.clear();
  }

  /** Without a WAL, a power cut could damage a file that was flushed less. */
  #synchronous(durable: boolean): string {
    return `PRAGMA synchronous = ${durable || !this.#keepsWal ? 'FULL' : 'NORMAL'}`;
  }

  /** A WAL's index is shared memory, which two computers cannot share. */
  #leaveWal(): void {
    try {
      this.#impatiently(() => this.exec('PRAGMA journal_mode = DELETE'));
    } catch (error) {
      // An older release has it open. The next start tries again.
      if (failureOf((error as Error).cause) !== 'busy') throw error;
    }
  }

  #impatiently<Result>(work: () => Result): Result {
    this.exec(`PRAGMA busy_timeout = ${SCRUB_BUSY_TIMEOUT_MS}`);
    try {
      return work();
    } finally {
      this.exec(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
    }
  }

  #version(): number {
    const version = this.get<{ user_version: number }>('PRAGMA user_version')?.user_version ?? 0;
    if (version <= migrations.length) return version;
    throw new SysadmError(
      'storage',
      `${this.#path} was written by a newer SysAdm. Upgrade this one to open it.`,
    );
  }

  #migrate(): void {
    // Entering WAL mode does not wait for other processes by itself.
    for (const deadline = performance.now() + BUSY_TIMEOUT_MS; ;) {
      try {
        this.exec('PRAGMA auto_vacuum = INCREMENTAL');
        if (!this.isOnNetwork) this.exec('PRAGMA journal_mode = WAL');
        break;
      } catch (error) {
        if (failureOf((error as Error).cause) !== 'busy' || performance.now() > deadline) throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      }
    }
    this.write(() => {
      for (const migration of migrations.slice(this.#version())) this.exec(migration);
      this.exec(`PRAGMA user_version = ${migrations.length}`);
    });
  }

  #statement(sql: string): Statement {
    const statement = this.#statements.get(sql) ?? this.#sqlite.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  #guard<Result>(work: () => Result): Result {
    // libsql aborts the process on some uses of a closed database.
    if (!this.#isOpen) throw new SysadmError('storage', 'The client is closed.');
    try {
      return work();
    } catch (error) {
      throw storageError(this.#path, error);
    }
  }
}
