-- The sink's tables at version 3, with a row in each.
CREATE SCHEMA gridsieve;
CREATE TABLE gridsieve.schema_version AS SELECT 3 AS version;
CREATE TABLE gridsieve.points (series text, ts timestamptz, value double precision, raw double precision, quality text, method text, reason text, low double precision, high double precision, evidence double precision, revision bigint, candidates jsonb, basis text, changed timestamptz, PRIMARY KEY (series, ts));
CREATE INDEX IF NOT EXISTS points_with_a_reason ON gridsieve.points (series, ts, revision) WHERE reason IS NOT NULL;
CREATE TABLE gridsieve.days (series text, date date, ts timestamptz, end_ts timestamptz, energy double precision, peak double precision, peak_ts timestamptz, good integer, suspect integer, provisional integer, estimated integer, missing integer, verdict text, kind text, unit text, revision bigint, normal_peak double precision, low_point double precision, low_point_ts timestamptz, register_energy double precision, PRIMARY KEY (series, date));
CREATE INDEX IF NOT EXISTS days_by_date ON gridsieve.days (date);
CREATE TABLE gridsieve.alerts (id text, source text, kind text, severity text, state text, start_ts timestamptz, end_ts timestamptz, message text, PRIMARY KEY (id));
CREATE INDEX IF NOT EXISTS alerts_source_start_ts_idx ON gridsieve.alerts (source, start_ts);
CREATE TABLE gridsieve.estimates (fleet text, ts timestamptz, soc double precision, low double precision, high double precision, quality text, capacity_kwh double precision, baseline_kw double precision, room_up_kwh double precision, room_down_kwh double precision, valid_until timestamptz, min_kw double precision, max_kw double precision, PRIMARY KEY (fleet, ts));
CREATE TABLE gridsieve.audit (id text, series text, action text, start_ts timestamptz, end_ts timestamptz, value double precision, author text, note text, sent timestamptz, pattern text, under text, outcome text, cause text, energy_before double precision, energy_after double precision, remembered_from timestamptz, revision bigint, PRIMARY KEY (id, series));
CREATE INDEX IF NOT EXISTS audit_by_series ON gridsieve.audit (series, sent);
CREATE TABLE gridsieve.edits (id text, series text, action text, start_ts timestamptz, end_ts timestamptz, value double precision, author text, note text, sent timestamptz, PRIMARY KEY (id, series));
INSERT INTO gridsieve.points VALUES ('old', '2026-03-01T12:00Z', 41.7, 415, 'estimated', 'spline', 'spike', 40.9, 42.5, 7.31, 2, NULL, 'balance', '2026-03-01T12:16Z');
INSERT INTO gridsieve.days VALUES ('old', '2026-03-01', '2026-03-01T00:00Z', '2026-03-02T00:00Z', 912.4, 52.1, '2026-03-01T17:45Z', 94, 0, 0, 2, 0, 'normal', 'power', 'kW', 1, 52.1, 20.3, '2026-03-01T03:15Z', 912.5);
INSERT INTO gridsieve.alerts VALUES ('5f0c6d1e9a7b3c2d4e81', 'old', 'stuck', 'warning', 'firing', '2026-03-01T12:00Z', NULL, 'It froze at 41.5');
INSERT INTO gridsieve.estimates VALUES ('old', '2026-03-01T12:00:02Z', 0.634, 0.627, 0.641, 'good', 4700, 310, 780.2, 1569.8, '2026-03-01T12:00:32Z', -420.5, 905);
INSERT INTO gridsieve.edits VALUES ('9b1f', 'old', 'accept', '2026-03-01T12:00Z', '2026-03-01T12:15Z', NULL, 'reviewer', 'A known glitch', '2026-03-02T08:00Z');
INSERT INTO gridsieve.audit VALUES ('9b1f', 'old', 'accept', '2026-03-01T12:00Z', '2026-03-01T12:15Z', NULL, 'reviewer', 'A known glitch', '2026-03-02T08:00Z', NULL, NULL, 'applied', NULL, 10.425, 10.425, NULL, 1);
