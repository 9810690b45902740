-- NULL for anything else, so that one station's odd value cannot break a view for all.
CREATE FUNCTION as_number(value jsonb) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN CASE WHEN jsonb_typeof(value) = 'number' THEN
    CASE WHEN abs(value::numeric) < 1e100 THEN value::float8 END END;

-- A card that dies leaves its alarms open for ever. What the station has said since ends them here.
CREATE VIEW open_alarms AS
SELECT DISTINCT ON (a.station, a.module, a.kind)
    a.station, a.id, a.module, a.kind, a.severity, a.raised_at, a.cleared_at, a.message,
    a.evidence, a.acknowledged_at, a.note
FROM alarms a
JOIN stations s ON s.station = a.station
LEFT JOIN modules m ON (m.station, m.module) = (a.station, a.module)
WHERE a.cleared_at IS NULL
    AND ((a.card <> s.card AND a.revision <= s.card_revision)
         OR s.status = 'removed' OR m.is_removed
         OR (m.timestamp > a.raised_at AND NOT m.alarms ? a.kind)) IS NOT TRUE
    AND NOT EXISTS (  -- a lower id or another card may be later only by a wrong clock
        SELECT FROM alarms later
        WHERE (later.station, later.kind) = (a.station, a.kind)
            AND later.module IS NOT DISTINCT FROM a.module
            AND later.raised_at > a.raised_at
            AND (later.id < a.id OR later.card <> a.card) IS NOT TRUE)
ORDER BY a.station, a.module, a.kind, a.raised_at DESC,
    array_position(ARRAY['critical', 'warning'], a.severity);

CREATE VIEW visits AS
WITH troubles AS (
    SELECT station, module,
        min(severity) AS severity,  -- critical sorts before warning
        bool_or(kind = 'hot_spot') AS hot_spot,
        -- Not their sum: power_loss counts the other alarms' losses again.
        max(as_number(evidence -> 'loss_watts')) AS loss_watts,
        min(raised_at) AS since,
        bool_and(acknowledged_at IS NOT NULL) AS acknowledged,
        string_agg(kind, ', ' ORDER BY severity, kind) AS alarms,
        string_agg(message, E'\n' ORDER BY severity, kind) AS message
    FROM open_alarms WHERE severity <> 'info' GROUP BY station, module),
-- Where no alarm gives a loss, the latest day's does.
costed AS (
    SELECT station, module, severity, hot_spot, since, acknowledged, alarms, message,
        coalesce(loss_watts, (
            SELECT lost FROM daily d, LATERAL (
                SELECT sum(part) AS lost FROM unnest(ARRAY[
                    loss_current, loss_recombination, loss_series, loss_shunt, loss_mismatch]) part
            ) parts
            WHERE (d.station, d.module) = (t.station, t.module) AND lost IS NOT NULL
            ORDER BY date DESC LIMIT 1)) AS loss_watts
    FROM troubles t)
SELECT
    row_number() OVER (
        ORDER BY severity, hot_spot DESC, loss_watts DESC NULLS LAST, since, station, module
    ) AS rank,
    station, module, severity, alarms, loss_watts, since, acknowledged, message
FROM costed ORDER BY rank;

CREATE VIEW silent_stations AS
SELECT station, status, last_sweep, coalesce(offline_since, last_sweep, first_heard) AS since
FROM stations, LATERAL (
    -- A later sweep disproves an "offline" that another collector was slow to store.
    SELECT CASE WHEN status = 'offline' AND (last_sweep > status_since) IS NOT TRUE
                THEN status_since END AS offline_since) offline
WHERE status IS DISTINCT FROM 'removed'
    AND (offline_since IS NOT NULL OR coalesce(last_sweep, first_heard) < now() - interval '1 day')
ORDER BY since, station;

CREATE VIEW gaps AS
SELECT s.station, gap.*
FROM stations s,
LATERAL (
    -- Only the present card can fill a gap. It began when the ids last fell, after a pause: two
    -- tracers' sweeps may swap places by some seconds.
    SELECT coalesce(max(timestamp) FILTER (WHERE id < last_id AND pause > '1 minute'),
                    '-infinity') AS begins
    FROM (SELECT id, timestamp, lag(id) OVER by_time AS last_id,
              timestamp - lag(timestamp) OVER by_time AS pause
          FROM sweeps WHERE station = s.station AND clock NOT IN ('imported', 'wrong')
          WINDOW by_time AS (ORDER BY timestamp, id)) live) card,
LATERAL (
    SELECT max(id) AS highest_id FROM sweeps
    WHERE station = s.station AND timestamp >= card.begins) newest,
LATERAL (
    -- The period lies between the live sweeps on either side, with room for such a swap.
    SELECT id + 1 AS first_id, next_id - 1 AS last_id, next_id - id - 1 AS missing,
        swept_before - interval '1 minute' AS since, swept_after + interval '1 minute' AS until
    FROM (SELECT id, lead(id) OVER by_id AS next_id,
              bool_or(is_stored) OVER by_id AS follows_a_sweep,
              max(swept_at) OVER by_id AS swept_before,
              min(swept_at) OVER (
                  ORDER BY id DESC RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS swept_after
          FROM (SELECT id, true AS is_stored,
                    CASE WHEN clock NOT IN ('imported', 'wrong') THEN timestamp END AS swept_at
                FROM sweeps WHERE station = s.station
                    AND (timestamp >= card.begins OR clock IN ('imported', 'wrong'))
                UNION ALL  -- an import that was undone leaves no gap
                SELECT (key::jsonb ->> 'id')::bigint, false, NULL FROM removals r
                WHERE (r.station, r.card, r.from_table) = (s.station, s.card, 'sweeps')) known
          WINDOW by_id AS (ORDER BY id)) pairs
    WHERE follows_a_sweep AND next_id > id + 1 AND next_id <= newest.highest_id) gap;

CREATE VIEW present_modules AS
SELECT station, module, timestamp, baseline_starts, trends
FROM modules JOIN stations USING (station)
WHERE NOT is_removed AND status IS DISTINCT FROM 'removed';

CREATE VIEW rates AS
SELECT station, module, quantity,
    as_number(trend -> 'value') AS value,
    as_number(trend -> 'change_percent') AS change_percent,
    as_number(trend -> 'rate') AS rate,
    as_number(trend -> 'rate_low') AS rate_low,
    as_number(trend -> 'rate_high') AS rate_high,
    as_number(trend -> 'rate_percent') AS rate_percent,
    extract(day FROM timestamp - baseline_starts)::integer AS days
FROM present_modules, jsonb_each(trends) AS each (quantity, trend);

CREATE VIEW module_health AS
SELECT station, module, timestamp AS last_sweep,
    coalesce(severity, CASE WHEN baseline_starts IS NULL THEN 'learning' ELSE 'ok' END) AS health,
    as_number(trends #> '{p_mp, change_percent}') AS p_mp_change,
    as_number(trends #> '{resistance_series, change_percent}') AS resistance_series_change
FROM present_modules LEFT JOIN (
    SELECT station, module, min(severity) AS severity FROM open_alarms
    WHERE severity <> 'info' GROUP BY station, module) worst USING (station, module);
