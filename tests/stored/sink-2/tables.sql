-- The sink's tables at version 2, with a row in each.
CREATE SCHEMA gridsieve;
CREATE TABLE gridsieve.schema_version AS SELECT 2 AS version;
CREATE TABLE "gridsieve".points (series text, ts timestamptz, value double precision, raw double precision, quality text, method text, reason text, low double precision, high double precision, evidence double precision, revision bigint, candidates jsonb, PRIMARY KEY (series, ts));
CREATE TABLE "gridsieve".days (series text, date date, ts timestamptz, end_ts timestamptz, energy double precision, peak double precision, peak_ts timestamptz, good integer, suspect integer, provisional integer, estimated integer, missing integer, verdict text, kind text, unit text, revision bigint, PRIMARY KEY (series, date));
CREATE TABLE "gridsieve".alerts (id text, source text, kind text, severity text, state text, start_ts timestamptz, end_ts timestamptz, message text, PRIMARY KEY (id)); CREATE INDEX ON "gridsieve".alerts (source, start_ts);
CREATE TABLE "gridsieve".estimates (fleet text, ts timestamptz, soc double precision, low double precision, high double precision, quality text, capacity_kwh double precision, baseline_kw double precision, room_up_kwh double precision, room_down_kwh double precision, valid_until timestamptz, min_kw double precision, max_kw double precision, PRIMARY KEY (fleet, ts));
INSERT INTO gridsieve.points VALUES ('old', '2026-03-01T12:00Z', 41.7, 415, 'estimated', 'spline', 'spike', 40.9, 42.5, 7.31, 2, NULL);
INSERT INTO gridsieve.days VALUES ('old', '2026-03-01', '2026-03-01T00:00Z', '2026-03-02T00:00Z', 912.4, 52.1, '2026-03-01T17:45Z', 94, 0, 0, 2, 0, 'normal', 'power', 'kW', 1);
INSERT INTO gridsieve.alerts VALUES ('5f0c6d1e9a7b3c2d4e81', 'old', 'stuck', 'warning', 'firing', '2026-03-01T12:00Z', NULL, 'It froze at 41.5');
INSERT INTO gridsieve.estimates VALUES ('old', '2026-03-01T12:00:02Z', 0.634, 0.627, 0.641, 'good', 4700, 310, 780.2, 1569.8, '2026-03-01T12:00:32Z', -420.5, 905);
