/** Entry N takes the database from version N to N + 1. A released entry is never edited. */
export const migrations: readonly string[] = [
  `
  CREATE TABLE settings (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE revisions (topic TEXT PRIMARY KEY, revision INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE machines (id TEXT PRIMARY KEY, json TEXT NOT NULL);
  CREATE TABLE bridges (id TEXT PRIMARY KEY, json TEXT NOT NULL);
  CREATE TABLE identities (id TEXT PRIMARY KEY, json TEXT NOT NULL);
  CREATE TABLE saved_commands (id TEXT PRIMARY KEY, json TEXT NOT NULL);

  CREATE TABLE runs (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    state TEXT NOT NULL,
    owner TEXT,
    revision INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    is_foreign INTEGER NOT NULL,
    announced INTEGER NOT NULL DEFAULT 0,
    cancel_requested INTEGER NOT NULL DEFAULT 0,
    stored_bytes INTEGER NOT NULL DEFAULT 0,
    search TEXT NOT NULL,
    summary TEXT NOT NULL,
    request TEXT NOT NULL
  );
  CREATE INDEX runs_by_revision ON runs (revision);
  CREATE INDEX runs_running ON runs (owner) WHERE state = 'running';
  CREATE INDEX runs_unannounced ON runs (seq) WHERE announced = 0;
  CREATE INDEX runs_search ON runs (seq, state, search);
  CREATE INDEX runs_retention ON runs (is_foreign, seq, created_at, stored_bytes);

  CREATE TABLE results (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    position INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    json TEXT NOT NULL,
    PRIMARY KEY (run, position)
  ) WITHOUT ROWID;

  CREATE TABLE output (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    position INTEGER NOT NULL,
    end_offset INTEGER NOT NULL,
    bytes BLOB NOT NULL,
    UNIQUE (run, position, end_offset)
  );
  `,
];
