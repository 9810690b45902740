ALTER TABLE sweeps ADD COLUMN resistance_secant REAL;
ALTER TABLE sweeps ADD COLUMN resistance_secant_error REAL;
ALTER TABLE daily ADD COLUMN i_sc_against_group REAL;
ALTER TABLE daily ADD COLUMN p_mp_against_group REAL;

-- Each row of sweeps, daily and alarms that has been corrected or removed, and each day and alarm.
CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    module TEXT NOT NULL,
    key TEXT NOT NULL,
    is_due INTEGER NOT NULL DEFAULT 1,
    revision INTEGER NOT NULL DEFAULT 0,
    checksum INTEGER,
    UNIQUE (module, kind, key)
);
CREATE INDEX changes_due ON changes (module) WHERE is_due;
ALTER TABLE outbox ADD COLUMN change INTEGER;

-- The diagnosis has changed, so each module is assessed again, beside the sweeps. From '~' on,
-- which is after every timestamp, means that no stored result is analysed again for it.
DELETE FROM checkpoints;
INSERT OR IGNORE INTO stale SELECT module, '~', random() FROM module_states;
