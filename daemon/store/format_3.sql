ALTER TABLE sweeps ADD COLUMN p_mp_stc_uncertainty REAL;

-- The diagnosis has changed, so each module is assessed again, beside the sweeps. From '~' on,
-- which is after every timestamp, means that no stored result is analysed again for it.
DELETE FROM checkpoints;
INSERT OR IGNORE INTO stale SELECT module, '~', random() FROM module_states;

-- By these a fleet finds the changes that it has missed. `position` is the key's id, or the
-- ordinal of its date as Python counts it.
ALTER TABLE changes ADD COLUMN serial INTEGER;
ALTER TABLE changes ADD COLUMN position INTEGER;
UPDATE changes SET position = CAST(coalesce(
    json_extract(key, '$.id'), julianday(json_extract(key, '$.date')) - 1721424.5) AS INTEGER)
WHERE json_valid(CAST(key AS TEXT)) AND typeof(key) = 'text';
CREATE INDEX changes_by_serial ON changes (serial) WHERE serial IS NOT NULL;
CREATE INDEX changes_by_position ON changes (kind, position) WHERE position IS NOT NULL;

-- The files of watched folders. `size` and `modified` (Unix nanoseconds) are those with which a
-- file was last read, and `last_curve` is the fingerprint of the last curve stored from it.
CREATE TABLE watched_files (
    module TEXT NOT NULL,
    file TEXT NOT NULL,
    size INTEGER,
    modified INTEGER,
    last_curve INTEGER,
    problem TEXT,
    PRIMARY KEY (module, file)
);
CREATE INDEX watched_files_unreadable ON watched_files (module, modified) WHERE problem IS NOT NULL;
