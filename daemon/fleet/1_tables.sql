-- The key of each mirrored table holds the row's time. So a partition can enforce it, an id that
-- comes again on a new card is a new row, and a corrected time is one removal and one new row.
-- Of two messages about a key, the higher `revision` holds.

CREATE TABLE sweeps (
    station text NOT NULL,
    id bigint NOT NULL,
    module text NOT NULL,
    timestamp timestamptz NOT NULL,
    quality text NOT NULL,
    reason text,
    irradiance float8,
    irradiance_source text,
    temperature float8,
    temperature_source text,
    i_sc float8,
    v_oc float8,
    i_mp float8,
    v_mp float8,
    p_mp float8,
    fill_factor float8,
    photocurrent float8,
    saturation_current float8,
    resistance_series float8,
    resistance_shunt float8,
    "nNsVth" float8,
    ideality float8,
    ideality_apparent float8,
    rmse float8,
    photocurrent_error float8,
    saturation_current_error float8,
    resistance_series_error float8,
    resistance_shunt_error float8,
    "nNsVth_error" float8,
    ideality_error float8,
    resistance_series_tradeoff float8,
    steps integer,
    step_details jsonb,
    capacitance float8,
    efficiency float8,
    fill_factor_ideal float8,
    fill_factor_loss_series float8,
    fill_factor_loss_shunt float8,
    v_mp_ideal float8,
    optimum_load float8,
    resistance_open_circuit float8,
    resistance_short_circuit float8,
    i_sc_stc float8,
    v_oc_stc float8,
    i_mp_stc float8,
    v_mp_stc float8,
    p_mp_stc float8,
    clock text,
    resistance_secant float8,
    resistance_secant_error float8,
    extra jsonb,
    revision bigint NOT NULL,
    PRIMARY KEY (station, id, timestamp, module)
) PARTITION BY RANGE (timestamp);
CREATE INDEX sweeps_by_time ON sweeps (station, module, timestamp);

CREATE TABLE daily (
    station text NOT NULL,
    module text NOT NULL,
    date date NOT NULL,
    sweeps integer,
    bright_sweeps integer,
    good_sweeps integer,
    mismatched_sweeps integer,
    qualifying boolean,
    resistance_series float8,
    ideality float8,
    ideality_apparent float8,
    shunt_conductance float8,
    fill_factor float8,
    p_mp float8,
    i_sc float8,
    v_oc float8,
    resistance_series_change float8,
    ideality_change float8,
    ideality_apparent_change float8,
    shunt_conductance_change float8,
    fill_factor_change float8,
    p_mp_change float8,
    loss_current float8,
    loss_recombination float8,
    loss_series float8,
    loss_shunt float8,
    loss_mismatch float8,
    capacitance float8,
    i_sc_against_group float8,
    p_mp_against_group float8,
    card text NOT NULL,
    extra jsonb,
    revision bigint NOT NULL,
    PRIMARY KEY (station, module, date, card)
) PARTITION BY RANGE (date);

-- So that wrong clocks cannot make partitions without end.
CREATE TABLE sweeps_early PARTITION OF sweeps FOR VALUES FROM (MINVALUE) TO ('2000-01-01');
CREATE TABLE sweeps_late PARTITION OF sweeps FOR VALUES FROM ('2100-01-01') TO (MAXVALUE);
CREATE TABLE daily_early PARTITION OF daily FOR VALUES FROM (MINVALUE) TO ('2000-01-01');
CREATE TABLE daily_late PARTITION OF daily FOR VALUES FROM ('2100-01-01') TO (MAXVALUE);

-- `period` is a year, as 2026, or a month, as 2026-05.
CREATE FUNCTION add_partition(parent text, period text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    child text := parent || '_' || replace(period, '-', '_');
    starts date := to_date(period, 'YYYY-MM');
    span interval := CASE WHEN period LIKE '%-%' THEN '1 month' ELSE '1 year' END;
BEGIN
    IF starts < '2000-01-01' OR starts >= '2100-01-01' OR to_regclass(child) IS NOT NULL THEN
        RETURN;
    END IF;
    -- Unlike CREATE TABLE ... PARTITION OF, this waits for no reader, such as a backup.
    EXECUTE format('LOCK TABLE ONLY %I IN SHARE UPDATE EXCLUSIVE MODE', parent);
    IF to_regclass(child) IS NULL THEN
        EXECUTE format('CREATE TABLE %I (LIKE %I)', child, parent);
        EXECUTE format('ALTER TABLE %I ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
                       parent, child, starts, (starts + span)::date);
    END IF;
END $$;

CREATE TABLE alarms (
    station text NOT NULL,
    id bigint,
    module text,
    kind text NOT NULL,
    severity text NOT NULL,
    raised_at timestamptz NOT NULL,
    cleared_at timestamptz,
    message text NOT NULL,
    evidence jsonb,
    acknowledged_at timestamptz,
    note text,
    card text,
    extra jsonb,
    revision bigint NOT NULL,
    UNIQUE NULLS NOT DISTINCT (station, kind, module, raised_at, id)
);
CREATE INDEX alarms_open ON alarms (station, module) WHERE cleared_at IS NULL;

CREATE TABLE set_aside (
    received_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    station text,
    topic text NOT NULL,
    reason text NOT NULL,
    payload bytea NOT NULL
);
CREATE UNIQUE INDEX set_aside_once ON set_aside (station, topic, sha256(payload)) NULLS NOT DISTINCT;

-- The tables below are the collector's own.

CREATE TABLE stations (
    station text PRIMARY KEY,
    first_heard timestamptz NOT NULL DEFAULT now(),
    status text,
    status_since timestamptz,
    last_sweep timestamptz,
    card text,  -- of the changed row that came last, which may be a late copy
    card_revision bigint
) WITH (fillfactor = 50);

-- From the latest state. `timestamp` is that of its result.
CREATE TABLE modules (
    station text NOT NULL,
    module text NOT NULL,
    timestamp timestamptz,
    alarms jsonb,
    baseline_starts timestamptz,
    trends jsonb,
    is_removed boolean NOT NULL DEFAULT false,
    PRIMARY KEY (station, module)
) WITH (fillfactor = 50);

-- Rows that a station has taken back, so that an old copy cannot return. `key` is JSON.
CREATE TABLE removals (
    station text NOT NULL,
    from_table text NOT NULL,
    key text NOT NULL,
    card text NOT NULL,
    revision bigint NOT NULL,
    PRIMARY KEY (station, from_table, key)
);
