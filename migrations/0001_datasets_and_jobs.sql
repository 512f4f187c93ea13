CREATE TABLE datasets (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    name text,
    row_count bigint NOT NULL,
    -- Microseconds since 1970-01-01 UTC; null in a table without dates.
    first_micros bigint,
    last_micros bigint,
    has_times boolean NOT NULL,
    column_names text[] NOT NULL,
    missing_counts bigint[] NOT NULL,
    -- How the first upload was read: {"detected": ..., "warnings": [...]}.
    reading json NOT NULL
);

-- Runs of consecutive values, 8 little-endian bytes each. Chunks are only ever added, so the
-- first n rows of a dataset are the same for as long as it exists.
CREATE TABLE dataset_chunks (
    dataset_id uuid NOT NULL REFERENCES datasets ON DELETE CASCADE,
    -- -1 is the index (signed microseconds); 0 and up are columns (doubles, NaN for missing).
    position integer NOT NULL,
    first_row bigint NOT NULL,
    packed bytea NOT NULL,
    PRIMARY KEY (dataset_id, position, first_row)
);

-- Documents are json, not jsonb: it keeps the order of fields and every digit.
CREATE TABLE jobs (
    id uuid PRIMARY KEY,
    resource text NOT NULL CHECK (resource IN ('model', 'backtest', 'evaluation', 'study')),
    status text NOT NULL DEFAULT 'queued'
        CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    progress double precision NOT NULL DEFAULT 0,
    -- Starts, less those handed back by a worker that was shutting down.
    attempts integer NOT NULL DEFAULT 0,
    cell_count integer NOT NULL DEFAULT 0,
    cells_done integer NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL DEFAULT now(),
    started_at timestamptz,
    finished_at timestamptz,
    request json NOT NULL,
    result json,
    error json,
    -- What a fitted model predicts from.
    model json
);
CREATE INDEX jobs_by_resource ON jobs (resource, id);
CREATE INDEX jobs_unfinished ON jobs (status) WHERE finished_at IS NULL;

-- The rows that each dataset had when the job was requested.
CREATE TABLE job_inputs (
    job_id uuid NOT NULL REFERENCES jobs ON DELETE CASCADE,
    dataset_id uuid NOT NULL REFERENCES datasets,
    row_count bigint NOT NULL,
    PRIMARY KEY (job_id, dataset_id)
);
CREATE INDEX job_inputs_by_dataset ON job_inputs (dataset_id);

-- Packed like dataset chunks.
CREATE TABLE forecasts (
    job_id uuid NOT NULL REFERENCES jobs ON DELETE CASCADE,
    run integer NOT NULL,
    -- Null for a dataset without dates, whose index holds row numbers counted from 0.
    has_times boolean,
    index bytea NOT NULL,
    loss bytea NOT NULL,
    var bytea NOT NULL,
    es bytea,
    PRIMARY KEY (job_id, run)
);

-- Working rows of a study, removed when it ends.
CREATE TABLE study_cells (
    job_id uuid NOT NULL REFERENCES jobs ON DELETE CASCADE,
    position integer NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    outcome text,
    PRIMARY KEY (job_id, position)
);

-- A key lives as long as what it created. It is written first, hence the deferred checks.
CREATE TABLE idempotency_keys (
    route text NOT NULL,
    key text NOT NULL,
    fingerprint bytea NOT NULL,
    dataset_id uuid REFERENCES datasets ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
    job_id uuid REFERENCES jobs ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
    PRIMARY KEY (route, key),
    CHECK (num_nonnulls(dataset_id, job_id) = 1)
);
CREATE INDEX idempotency_keys_by_dataset ON idempotency_keys (dataset_id);
CREATE INDEX idempotency_keys_by_job ON idempotency_keys (job_id);

-- Compressing doubles costs far more time than it saves space.
ALTER TABLE dataset_chunks ALTER packed SET STORAGE EXTERNAL;
ALTER TABLE forecasts
    ALTER index SET STORAGE EXTERNAL,
    ALTER loss SET STORAGE EXTERNAL,
    ALTER var SET STORAGE EXTERNAL,
    ALTER es SET STORAGE EXTERNAL;
ALTER TABLE jobs ALTER result SET STORAGE EXTERNAL, ALTER model SET STORAGE EXTERNAL;
ALTER TABLE study_cells ALTER outcome SET STORAGE EXTERNAL;

-- Wakes the callers, on any process, that wait for a job.
CREATE FUNCTION announce_job_end() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_notify('tailrisk_job_ended', OLD.id::text);
    RETURN NULL;
END
$$;
CREATE TRIGGER job_ended AFTER UPDATE OF finished_at OR DELETE ON jobs
    FOR EACH ROW WHEN (OLD.finished_at IS NULL) EXECUTE FUNCTION announce_job_end();
