ALTER TABLE sweeps ADD COLUMN p_mp_stc_uncertainty REAL;

-- The diagnosis has changed, so each module is assessed again, beside the sweeps. From '~' on,
-- which is after every timestamp, means that no stored result is analysed again for it.
DELETE FROM checkpoints;
INSERT OR IGNORE INTO stale SELECT module, '~', random() FROM module_states;
