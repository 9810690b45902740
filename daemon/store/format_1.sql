-- What was measured. A row is never changed.
CREATE TABLE raw_sweeps (
    id INTEGER PRIMARY KEY,
    module TEXT NOT NULL,
    tracer TEXT,
    source TEXT NOT NULL,
    time REAL NOT NULL,
    uptime REAL NOT NULL,
    boot TEXT NOT NULL,
    synced INTEGER NOT NULL,
    fingerprint INTEGER,
    voltage_gain REAL NOT NULL,
    voltage_offset REAL NOT NULL,
    current_gain REAL NOT NULL,
    current_offset REAL NOT NULL,
    irradiance REAL,
    irradiance_after REAL,
    temperature REAL,
    samples BLOB NOT NULL
);
CREATE INDEX raw_sweeps_by_fingerprint ON raw_sweeps (fingerprint) WHERE fingerprint IS NOT NULL;

CREATE TABLE sweeps (
    id INTEGER PRIMARY KEY,
    module TEXT NOT NULL,
    timestamp TEXT NOT NULL,
    quality TEXT NOT NULL,
    reason TEXT,
    irradiance REAL,
    irradiance_source TEXT,
    temperature REAL,
    temperature_source TEXT,
    i_sc REAL,
    v_oc REAL,
    i_mp REAL,
    v_mp REAL,
    p_mp REAL,
    fill_factor REAL,
    photocurrent REAL,
    saturation_current REAL,
    resistance_series REAL,
    resistance_shunt REAL,
    nNsVth REAL,
    ideality REAL,
    ideality_apparent REAL,
    rmse REAL,
    photocurrent_error REAL,
    saturation_current_error REAL,
    resistance_series_error REAL,
    resistance_shunt_error REAL,
    nNsVth_error REAL,
    ideality_error REAL,
    resistance_series_tradeoff REAL,
    steps INTEGER NOT NULL,
    step_details TEXT NOT NULL,
    capacitance REAL,
    efficiency REAL,
    fill_factor_ideal REAL,
    fill_factor_loss_series REAL,
    fill_factor_loss_shunt REAL,
    v_mp_ideal REAL,
    optimum_load REAL,
    resistance_open_circuit REAL,
    resistance_short_circuit REAL,
    i_sc_stc REAL,
    v_oc_stc REAL,
    i_mp_stc REAL,
    v_mp_stc REAL,
    p_mp_stc REAL,
    clock TEXT NOT NULL
);
CREATE INDEX sweeps_by_time ON sweeps (module, timestamp);

CREATE TABLE daily (
    module TEXT NOT NULL,
    date TEXT NOT NULL,
    sweeps INTEGER NOT NULL,
    bright_sweeps INTEGER NOT NULL,
    good_sweeps INTEGER NOT NULL,
    mismatched_sweeps INTEGER NOT NULL,
    qualifying INTEGER NOT NULL,
    resistance_series REAL,
    ideality REAL,
    ideality_apparent REAL,
    shunt_conductance REAL,
    fill_factor REAL,
    p_mp REAL,
    i_sc REAL,
    v_oc REAL,
    resistance_series_change REAL,
    ideality_change REAL,
    ideality_apparent_change REAL,
    shunt_conductance_change REAL,
    fill_factor_change REAL,
    p_mp_change REAL,
    loss_current REAL,
    loss_recombination REAL,
    loss_series REAL,
    loss_shunt REAL,
    loss_mismatch REAL,
    capacitance REAL,
    PRIMARY KEY (module, date)
);

CREATE TABLE alarms (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    module TEXT,
    kind TEXT NOT NULL,
    severity TEXT NOT NULL,
    raised_at TEXT NOT NULL,
    cleared_at TEXT,
    message TEXT NOT NULL,
    evidence TEXT NOT NULL,
    acknowledged_at TEXT,
    note TEXT
);
CREATE INDEX alarms_by_module ON alarms (module, cleared_at);

-- The tables below are the daemon's own.

CREATE TABLE pending (
    id INTEGER PRIMARY KEY,
    module TEXT NOT NULL,
    timestamp TEXT NOT NULL,
    clock TEXT NOT NULL,
    publish INTEGER NOT NULL
);

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    module TEXT,
    sweep INTEGER,
    alarm TEXT
);
CREATE INDEX outbox_alarms ON outbox (id) WHERE kind = 'alarm';

CREATE TABLE announced (
    module TEXT NOT NULL,
    kind TEXT NOT NULL,
    payload TEXT NOT NULL,
    PRIMARY KEY (module, kind)
);

CREATE TABLE module_states (
    module TEXT PRIMARY KEY,
    timestamp TEXT NOT NULL,
    state BLOB NOT NULL
);

CREATE TABLE checkpoints (
    module TEXT NOT NULL,
    timestamp TEXT NOT NULL,
    last_date TEXT,
    state BLOB NOT NULL,
    PRIMARY KEY (module, timestamp)
);

CREATE TABLE baseline_restarts (
    module TEXT NOT NULL,
    timestamp TEXT NOT NULL,
    note TEXT,
    PRIMARY KEY (module, timestamp)
);

CREATE TABLE stale (module TEXT PRIMARY KEY, since TEXT NOT NULL, serial INTEGER NOT NULL);
CREATE TABLE relays (tracer TEXT PRIMARY KEY, operations INTEGER NOT NULL);
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
