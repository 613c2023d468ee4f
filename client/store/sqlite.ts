/** SQLite from the runtime where it has one (Node 22.13, Electron 35), and else from libsql's native module. */
import { createRequire } from 'node:module';
import { errorMessage } from '../../protocol/errors.js';

export type Value = string | number | Buffer | null;

export interface RunResult {
  changes: number;
  lastInsertRowid: number | bigint;
}

/** A blob comes back as a `Uint8Array` or an `ArrayBuffer`. */
export interface Statement {
  all(values: Value[]): unknown[];
  run(values: Value[]): RunResult;
}

export interface Sqlite {
  readonly inTransaction: boolean;
  exec(sql: string): void;
  prepare(sql: string): Statement;
  close(): void;
}

/** Node 20's types do not have it. */
interface BuiltIn extends Pick<Sqlite, 'exec' | 'close'> {
  /** From Node 22.16. */
  readonly isTransaction?: boolean;
  prepare(sql: string): { all(...values: Value[]): unknown[]; run(...values: Value[]): RunResult };
}

type Failure = 'busy' | 'damaged' | 'full';
const failures: Record<number, Failure> = { 5: 'busy', 11: 'damaged', 13: 'full', 26: 'damaged' };

/** Both drivers give SQLite's own number, whose low byte is the kind. */
export function failureOf(error: unknown): Failure | undefined {
  const { errcode, rawCode } = (error ?? {}) as { errcode?: number; rawCode?: number };
  return failures[(errcode ?? rawCode ?? 0) & 0xff];
}

function builtInDriver(): (new (path: string) => BuiltIn) | undefined {
  const { emitWarning } = process;
  // It announces itself as experimental, on the standard error that belongs to the job.
  process.emitWarning = () => {};
  try {
    return (process.getBuiltinModule('node:sqlite') as { DatabaseSync: never } | undefined)?.DatabaseSync;
  } catch {
    // Some builds of Electron list it and do not have it.
    return undefined;
  } finally {
    process.emitWarning = emitWarning;
  }
}

function refusesToBegin(database: BuiltIn): boolean {
  try {
    database.exec('BEGIN; COMMIT');
    return false;
  } catch {
    return true;
  }
}

function adapt(database: BuiltIn): Sqlite {
  return {
    get inTransaction() {
      return database.isTransaction ?? refusesToBegin(database);
    },
    exec: (sql) => database.exec(sql),
    prepare(sql) {
      const statement = database.prepare(sql);
      return { all: (values) => statement.all(...values), run: (values) => statement.run(...values) };
    },
    close: () => database.close(),
  };
}

function chooseDriver(): (path: string) => Sqlite {
  const DatabaseSync = builtInDriver();
  if (DatabaseSync) return (path) => adapt(new DatabaseSync(path));
  try {
    const Libsql = createRequire(import.meta.filename)('libsql') as new (path: string) => Sqlite;
    return (path) => new Libsql(path);
  } catch (error) {
    const cause = errorMessage(error).split('\n')[0];
    throw new Error(
      `Node ${process.versions.node} has no SQLite, and the libsql module cannot be loaded (${cause}). Use Node 22.13 or later`,
    );
  }
}

let driver: ((path: string) => Sqlite) | undefined;

/** One process must use one driver: two copies of SQLite would drop each other's locks. */
export function openSqlite(path: string): Sqlite {
  return (driver ??= chooseDriver())(path);
}
