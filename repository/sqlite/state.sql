-- What is not clinical history. The first write to it makes the table.
CREATE TABLE IF NOT EXISTS state (
  key      TEXT    NOT NULL PRIMARY KEY,
  value    BLOB,
  revision INTEGER NOT NULL,
  expires  INTEGER -- milliseconds since 1970, or NULL for never
) STRICT;

CREATE INDEX IF NOT EXISTS state_expires ON state (expires) WHERE expires IS NOT NULL;
