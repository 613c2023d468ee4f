import { SysadmError } from '../../protocol/errors.js';
import type { Database } from '../store/database.js';
import type { HistoryQuery, RunSummary } from '../types.js';
import { noteSealed } from './env-migration.js';
import type { ResultRecord, RunRecord } from './records.js';
import { readRequest, writeRequest } from './stored-job.js';

/** What a person has asked of a run. It only ever rises. */
export const stopLevels = { none: 0, cancel: 1, abandon: 2 } as const;

interface SummaryRow {
  seq: number;
  summary: string;
  cancel_requested: number;
}

const SUMMARY_COLUMNS = 'seq, summary, cancel_requested';
const MAX_SEARCH_TEXT = 16_000;
const MAX_SEARCH_WORDS = 8;
const MAX_PAGE = 10_000;

function toSummary({ seq, summary, cancel_requested }: SummaryRow): RunSummary {
  return { ...(JSON.parse(summary) as RunSummary), seq, cancelRequested: cancel_requested > 0 };
}

/** The SQL for runs and their results. */
export class RunStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Sets the run's `seq`. Gives false if a run with its id exists. */
  insert(record: RunRecord, owner: string): boolean {
    const { summary, results } = record;
    const names = results.map(({ machineName }) => machineName);
    const search = [summary.command, summary.title ?? '', ...names]
      .join(' ')
      .toLowerCase()
      .slice(0, MAX_SEARCH_TEXT);
    return this.#database.write(() => {
      if (this.has(summary.id)) return false;
      const revision = this.#database.bump('runs');
      const { lastInsertRowid } = this.#database.run(
        `INSERT INTO runs (id, state, owner, revision, created_at, is_foreign, search, summary, request)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
        ...[
          summary.id,
          summary.state,
          owner,
          revision,
          summary.createdAt,
          Number(summary.startedBy !== null),
        ],
        ...[search, JSON.stringify(summary), writeRequest(record)],
      );
      summary.seq = Number(lastInsertRowid);
      noteSealed(this.#database, summary.seq);
      for (const result of results) this.saveResult(summary.seq, result, revision);
      return true;
    }, false);
  }

  saveResult(seq: number, result: ResultRecord, revision: number): void {
    this.#database.run(
      'INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)',
      seq,
      result.position,
      revision,
      JSON.stringify(result),
    );
  }

  saveSummary(summary: RunSummary, revision: number, addedBytes: number): void {
    this.#database.run(
      'UPDATE runs SET state = ?, summary = ?, revision = ?, stored_bytes = stored_bytes + ? WHERE seq = ?',
      ...[summary.state, JSON.stringify(summary), revision, addedBytes, summary.seq],
    );
  }

  has(id: string): boolean {
    return this.#database.get('SELECT 1 FROM runs WHERE id = ?', id) !== undefined;
  }

  summary(idOrPrefix: string): RunSummary {
    const rows = /^[\da-f]+$/.test(idOrPrefix)
      ? this.#database.all<SummaryRow>(
          `SELECT ${SUMMARY_COLUMNS} FROM runs WHERE id >= ? AND id < ? LIMIT 2`,
          idOrPrefix,
          `${idOrPrefix}g`,
        )
      : [];
    if (!rows[0]) throw new SysadmError('not-found', `There is no run "${idOrPrefix}".`);
    if (rows[1])
      throw new SysadmError('invalid', `Several runs start with "${idOrPrefix}". Give more of the id.`);
    return toSummary(rows[0]);
  }

  load(summary: RunSummary): RunRecord {
    const row = this.#database.get<{ request: string }>(
      'SELECT request FROM runs WHERE seq = ?',
      summary.seq,
    );
    if (!row) throw new SysadmError('not-found', `The run "${summary.id}" has been deleted.`);
    return { summary, ...readRequest(row.request), results: this.results(summary.seq) };
  }

  results(seq: number, changedAfter: number = -1): ResultRecord[] {
    return this.#database
      .all<{ json: string }>(
        'SELECT json FROM results WHERE run = ? AND revision > ? ORDER BY position',
        seq,
        changedAfter,
      )
      .map(({ json }) => JSON.parse(json) as ResultRecord);
  }

  result(seq: number, position: number): ResultRecord {
    const row = this.#database.get<{ json: string }>(
      'SELECT json FROM results WHERE run = ? AND position = ?',
      seq,
      position,
    );
    if (!row) throw new SysadmError('not-found', 'That machine is not part of the run.');
    return JSON.parse(row.json) as ResultRecord;
  }

  list({ search = '', state, before = Number.MAX_SAFE_INTEGER, limit = 100 }: HistoryQuery): RunSummary[] {
    const words = search
      .toLowerCase()
      .split(/[\s\0]+/)
      .filter(Boolean)
      .slice(0, MAX_SEARCH_WORDS);
    const conditions = ['seq < ?', ...(state ? ['state = ?'] : []), ...words.map(() => 'instr(search, ?)')];
    // The inner query reads only the narrow index, however many runs it has to pass over.
    const rows = this.#database.all<SummaryRow>(
      `SELECT ${SUMMARY_COLUMNS} FROM runs WHERE seq IN (
         SELECT seq FROM runs INDEXED BY runs_search WHERE ${conditions.join(' AND ')} ORDER BY seq DESC LIMIT ?
       ) ORDER BY seq DESC`,
      ...[before, ...(state ? [state] : []), ...words, Math.max(0, Math.min(Math.floor(limit), MAX_PAGE))],
    );
    return rows.map(toSummary);
  }

  changedSince(revision: number): { summary: RunSummary; stopLevel: number }[] {
    return this.#database
      .all<SummaryRow>(`SELECT ${SUMMARY_COLUMNS} FROM runs WHERE revision > ? ORDER BY revision`, revision)
      .map((row) => ({ summary: toSummary(row), stopLevel: row.cancel_requested }));
  }

  running(): { id: string; owner: string }[] {
    return this.#database.all("SELECT id, owner FROM runs INDEXED BY runs_running WHERE state = 'running'");
  }

  /** Gives the run's stop level, or undefined if another process took the run first. */
  claim(id: string, from: string, to: string): number | undefined {
    const sql = "UPDATE runs SET owner = ? WHERE id = ? AND owner = ? AND state = 'running'";
    if (this.#database.run(sql, to, id, from).changes === 0) return;
    return this.#database.get<SummaryRow>('SELECT cancel_requested FROM runs WHERE id = ?', id)
      ?.cancel_requested;
  }

  requestStop(seq: number, level: number): void {
    this.#database.write(() => {
      const sql =
        "UPDATE runs SET cancel_requested = max(cancel_requested, ?), revision = ? WHERE seq = ? AND state = 'running'";
      this.#database.run(sql, level, this.#database.bump('runs'), seq);
    });
  }

  unannounced(): RunSummary[] {
    const sql = `SELECT ${SUMMARY_COLUMNS} FROM runs WHERE announced = 0 AND state != 'running' ORDER BY seq LIMIT ?`;
    return this.#database.all<SummaryRow>(sql, MAX_PAGE).map(toSummary);
  }

  markAnnounced(seq: number): void {
    this.#database.run("UPDATE runs SET announced = 1 WHERE seq = ? AND state != 'running'", seq);
  }

  remove(seq: number): void {
    this.#database.write(() => {
      this.#database.run('DELETE FROM runs WHERE seq = ?', seq);
      this.#database.bump('history');
    });
  }
}
