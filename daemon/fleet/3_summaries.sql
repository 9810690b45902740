ALTER TABLE sweeps ADD COLUMN p_mp_stc_uncertainty float8;

-- Whatever the broker took before `proved_at` has been stored. `problem` is what the collector
-- itself knows to be wrong.
CREATE TABLE collectors (
    name text PRIMARY KEY,
    is_shared boolean NOT NULL,
    proved_at timestamptz,
    problem text
) WITH (fillfactor = 50);

CREATE TABLE requests (
    id text PRIMARY KEY DEFAULT gen_random_uuid(),
    station text NOT NULL,
    task jsonb NOT NULL,
    requested_by text NOT NULL,
    requested_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    expires_at timestamptz NOT NULL,
    sent_at timestamptz,
    answered_at timestamptz,
    refusal text
);
CREATE INDEX requests_unanswered ON requests (expires_at) WHERE answered_at IS NULL;

-- The tables below are the collector's own.

ALTER TABLE stations ADD COLUMN bridge_down_since timestamptz, ADD COLUMN retired_at timestamptz;

-- The last summary of each run of a station's daemon. `returned_at` is when this run was last
-- heard again after another one, which a single station's runs never are.
CREATE TABLE summaries (
    station text NOT NULL,
    run text NOT NULL,
    heard_at timestamptz NOT NULL,
    returned_at timestamptz,
    uptime float8 NOT NULL,
    version text NOT NULL,
    time text NOT NULL,
    remote_control boolean NOT NULL,
    modules jsonb NOT NULL,
    alarms jsonb NOT NULL,
    card text,
    clock text,
    backlog bigint,
    free_bytes bigint,
    database_bytes bigint,
    lowest_id bigint,
    highest_id bigint,
    last_change bigint,
    PRIMARY KEY (station, run)
) WITH (fillfactor = 50);
CREATE INDEX alarms_closed_by_summary ON alarms (station) WHERE extra ? 'closed_by_summary';

-- How far the comparison with each station's tables has got. healing.py describes the columns.
CREATE TABLE comparisons (
    station text PRIMARY KEY,
    run text,
    highest_id bigint,
    last_change bigint,
    cursor jsonb,
    next_cursor jsonb,
    ranges jsonb NOT NULL DEFAULT '[]',
    resent bigint NOT NULL DEFAULT 0,
    setbacks integer NOT NULL DEFAULT 0,
    request text,
    answer jsonb,
    asked_at timestamptz,
    due_at timestamptz NOT NULL DEFAULT now(),
    began_whole_at timestamptz NOT NULL DEFAULT now(),
    complete_at timestamptz
) WITH (fillfactor = 50);
CREATE INDEX removals_by_id ON removals (station, from_table, ((key::jsonb ->> 'id')::bigint));

CREATE TABLE notifications (collector text PRIMARY KEY, state jsonb NOT NULL);

-- The partitions that `sweeps` has had. One that is gone was dropped to free space, and must not
-- be filled again. So were those from the first station's arrival to the oldest that is left.
CREATE VIEW present_months AS
SELECT replace(right(relname, 7), '_', '-') AS month
FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
WHERE inhparent = 'sweeps'::regclass AND relname ~ '^sweeps_\d{4}_\d\d$';
CREATE TABLE known_months (month text PRIMARY KEY);
INSERT INTO known_months
SELECT month FROM present_months
UNION
SELECT to_char(starts, 'YYYY-MM') FROM generate_series(
    (SELECT date_trunc('month', min(first_heard)) FROM stations),
    (SELECT to_date(min(month), 'YYYY-MM') FROM present_months), '1 month') starts;
CREATE VIEW dropped_months AS SELECT month FROM known_months EXCEPT SELECT month FROM present_months;

-- A summary counts no longer if results go on without it, as when the broker has come to deny it.
CREATE VIEW latest_summaries AS
SELECT latest.* FROM stations, LATERAL (
    SELECT * FROM summaries WHERE station = stations.station ORDER BY heard_at DESC LIMIT 1) latest
WHERE (last_sweep > heard_at + interval '10 minutes') IS NOT TRUE;

-- More than one for a name means that two stations take turns under it.
CREATE VIEW current_summaries AS
SELECT each.* FROM summaries each JOIN latest_summaries latest USING (station)
WHERE each.run = latest.run OR each.returned_at > latest.heard_at - interval '3 minutes';

-- What is heard later disproves an "offline" that another collector was slow to store, and brings
-- a retired station back. Retained topics come in any order, so a summary must be well after it.
CREATE VIEW present_stations AS
SELECT station, first_heard, last_sweep, heard_at, offline_since,
    CASE WHEN offline_since IS NULL THEN status ELSE 'offline' END AS status
FROM stations LEFT JOIN latest_summaries USING (station), LATERAL (
    SELECT min(since) AS offline_since
    FROM unnest(ARRAY[CASE WHEN status = 'offline' THEN status_since END, bridge_down_since]) since
    WHERE (greatest(last_sweep, heard_at - interval '30 seconds') > since) IS NOT TRUE) offline
WHERE status IS DISTINCT FROM 'removed'
    AND (retired_at IS NULL OR greatest(last_sweep, heard_at) > retired_at);

CREATE OR REPLACE VIEW silent_stations AS
SELECT station, status, last_sweep,
    coalesce(offline_since, unheard_since, last_sweep, first_heard) AS since
FROM present_stations, LATERAL (  -- three summaries in a row have not come
    SELECT CASE WHEN heard_at < now() - interval '200 seconds' THEN heard_at END AS unheard_since
) unheard
WHERE coalesce(offline_since, unheard_since) IS NOT NULL
    OR coalesce(last_sweep, first_heard) < now() - interval '1 day'
ORDER BY since, station;

-- The first schema's views stay, under other names, for what a summary does not tell.
DO $$ BEGIN
    EXECUTE 'CREATE VIEW inferred_open_alarms AS ' || pg_get_viewdef('open_alarms');
    EXECUTE 'CREATE VIEW inner_gaps AS ' || pg_get_viewdef('gaps');
END $$;

-- A summary without a card comes from a station that cannot read its alarms.
CREATE VIEW summarised_alarms AS
SELECT station, card, alarm.* FROM current_summaries, jsonb_to_recordset(alarms) AS alarm (
    id bigint, module text, kind text, severity text, raised_at timestamptz,
    acknowledged_at timestamptz)
WHERE card IS NOT NULL;

CREATE OR REPLACE VIEW open_alarms AS
SELECT * FROM (
    (SELECT DISTINCT ON (s.station, s.module, s.kind)
        s.station, s.id, s.module, s.kind, s.severity, s.raised_at, NULL::timestamptz AS cleared_at,
        coalesce(a.message, 'The station lists this alarm, but its details have not arrived.')
            AS message,
        coalesce(a.evidence, '{}') AS evidence, s.acknowledged_at, a.note
    FROM summarised_alarms s LEFT JOIN LATERAL (
        SELECT * FROM alarms
        WHERE (station, kind, raised_at) = (s.station, s.kind, s.raised_at)
            AND (module = s.module OR module IS NULL AND s.module IS NULL)
        ORDER BY id IS DISTINCT FROM s.id LIMIT 1) a ON true
    ORDER BY s.station, s.module, s.kind, s.severity <> 'critical', s.severity <> 'warning',
        s.acknowledged_at NULLS FIRST)
    UNION ALL
    SELECT * FROM inferred_open_alarms
    WHERE station NOT IN (SELECT station FROM latest_summaries WHERE card IS NOT NULL)
    UNION ALL
    SELECT station, NULL, NULL, 'duplicate_name', 'critical',
        date_trunc('second', max(heard_at - least(uptime, 1e9) * interval '1 second')), NULL,
        count(*) || ' stations report under this name, so their results are mixed. Give each its '
            'own [station] id and login.',
        jsonb_build_object('cards', jsonb_agg(card ORDER BY card)), NULL, NULL
    FROM current_summaries GROUP BY station HAVING count(*) > 1) alarms
WHERE station IN (SELECT station FROM present_stations);

CREATE OR REPLACE VIEW present_modules AS
SELECT station, module, timestamp, baseline_starts, trends
FROM modules JOIN present_stations USING (station) LEFT JOIN (
    SELECT station, array_agg(name) AS names
    FROM current_summaries LEFT JOIN jsonb_array_elements_text(modules) name ON true
    WHERE card IS NOT NULL GROUP BY station) listed USING (station)
WHERE NOT is_removed AND (names IS NULL OR module = ANY(names));

-- At either end of the ids, only the summary shows what is missing. With a backlog, the newest
-- may be on their way.
CREATE OR REPLACE VIEW gaps AS
SELECT * FROM inner_gaps
UNION ALL
SELECT station, first_id, last_id, last_id - first_id + 1, since, until
FROM latest_summaries s,
LATERAL (SELECT min(id) AS lowest, max(id) AS highest FROM sweeps
         WHERE station = s.station AND id BETWEEN s.lowest_id AND s.highest_id) held,
LATERAL (
    SELECT lowest_id AS first_id, coalesce(lowest - 1, highest_id) AS last_id,
        NULL::timestamptz AS since,
        (SELECT max(timestamp) + interval '1 minute' FROM sweeps
         WHERE (station, id) = (s.station, lowest) AND clock NOT IN ('imported', 'wrong')) AS until
    WHERE NOT EXISTS (SELECT FROM dropped_months)
    UNION ALL
    SELECT highest + 1, highest_id,
        (SELECT max(timestamp) - interval '1 minute' FROM sweeps
         WHERE (station, id) = (s.station, highest) AND clock NOT IN ('imported', 'wrong')), NULL
) ends
WHERE backlog = 0 AND first_id <= last_id;

CREATE VIEW station_status AS
SELECT station, status, p.heard_at, last_sweep, version, card, clock, time AS clock_shows, backlog,
    s.highest_id, free_bytes, database_bytes, remote_control, complete_at,
    CASE WHEN setbacks > 0 OR resent > 0 THEN 'healing'
         WHEN complete_at IS NOT NULL AND request IS NULL AND ranges = '[]'
             AND (s.highest_id, s.last_change, s.run)
                 IS NOT DISTINCT FROM (c.highest_id, c.last_change, c.run)
         THEN 'complete' ELSE 'unchecked' END AS copy
FROM present_stations p LEFT JOIN latest_summaries s USING (station)
LEFT JOIN comparisons c USING (station);
