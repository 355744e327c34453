-- Times are milliseconds since 1970, in UTC. Text that is absent is ''.

CREATE TABLE history (
  seq            INTEGER PRIMARY KEY,
  record         TEXT    NOT NULL,
  commit_number  INTEGER NOT NULL,
  place          INTEGER NOT NULL,
  time           INTEGER NOT NULL,
  type           TEXT    NOT NULL,
  id             TEXT    NOT NULL,
  version        INTEGER NOT NULL,
  action         TEXT    NOT NULL,
  streak         INTEGER NOT NULL,
  user           TEXT    NOT NULL,
  organisation   TEXT    NOT NULL,
  system         TEXT    NOT NULL,
  request_id     TEXT    NOT NULL,
  request_digest TEXT    NOT NULL,
  request_trace  TEXT    NOT NULL,
  hash           TEXT    NOT NULL,
  status         TEXT    NOT NULL,
  patient        TEXT    NOT NULL,
  terms          TEXT    NOT NULL, -- a JSON array, or ''
  start          INTEGER NOT NULL,
  resource       TEXT    NOT NULL  -- FHIR JSON
) STRICT;

CREATE UNIQUE INDEX history_commit   ON history (record, commit_number, place);
CREATE UNIQUE INDEX history_request  ON history (record, request_id) WHERE place = 0 AND request_id != '';
CREATE INDEX        history_instance ON history (id, type, version);
CREATE INDEX        history_type     ON history (type, time, record, commit_number, place);
CREATE INDEX        history_patient  ON history (patient, time, record, commit_number, place) WHERE patient != '';

-- Points at each resource's current row in history.
CREATE TABLE resources (
  id      TEXT    NOT NULL,
  type    TEXT    NOT NULL,
  record  TEXT    NOT NULL,
  version INTEGER NOT NULL,
  seq     INTEGER NOT NULL,
  PRIMARY KEY (id, type)
) STRICT, WITHOUT ROWID;

CREATE INDEX resources_record ON resources (record, type);

-- One row for each search term of each current version.
CREATE TABLE terms (
  type  TEXT    NOT NULL,
  term  TEXT    NOT NULL,
  start INTEGER NOT NULL,
  id    TEXT    NOT NULL,
  seq   INTEGER NOT NULL,
  PRIMARY KEY (type, term, start, id)
) STRICT, WITHOUT ROWID;

CREATE INDEX terms_instance ON terms (id, type);
