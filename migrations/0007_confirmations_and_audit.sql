-- Values that a user has said are true. Each holds from the revision that it made, until the
-- revision that corrected the value or withdrew the confirmation.
CREATE TABLE dataset_confirmations (
    dataset_id uuid NOT NULL REFERENCES datasets ON DELETE CASCADE,
    revision integer NOT NULL,
    ended_in integer,
    column_name text NOT NULL,
    -- The row's date in microseconds, or its number from 0 in a dataset without dates.
    moment bigint NOT NULL,
    value double precision NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    author text,
    PRIMARY KEY (dataset_id, revision)
);

ALTER TABLE datasets
    -- Oldest first: [{"revision", "position", "name"}]. Their values stay where they are stored.
    ADD removed_columns json NOT NULL DEFAULT '[]',
    -- Of the revisions before this one, only `kept_revisions` can still be read.
    ADD pruned_before integer NOT NULL DEFAULT 0,
    ADD kept_revisions integer[] NOT NULL DEFAULT '{}',
    -- A writer that lost a race to another process has the next turn, until this time.
    ADD writer uuid,
    ADD writer_until timestamptz;

-- In place of a whole `row_map`: the first free slot, the removed row or -1, and the rows that
-- new ones went before.
ALTER TABLE dataset_revisions ADD row_edit bigint[];
CREATE INDEX dataset_revisions_with_maps ON dataset_revisions (dataset_id, revision)
    WHERE row_map IS NOT NULL;
CREATE INDEX dataset_revisions_with_edits ON dataset_revisions (dataset_id, revision)
    WHERE row_edit IS NOT NULL;

-- Rows are only ever added. There is no foreign key, so that they outlive what they describe.
CREATE TABLE audit_entries (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- The name of the API key, never the key.
    author text,
    action text NOT NULL,
    resource_id uuid NOT NULL,
    before json,
    after json
);
CREATE INDEX audit_entries_by_resource ON audit_entries (resource_id, id);

ALTER TABLE idempotency_keys
    ADD book_id uuid,
    -- What the first call answered, where the resource itself does not tell.
    ADD reply json,
    -- Null matches any request.
    ALTER fingerprint DROP NOT NULL,
    DROP CONSTRAINT idempotency_keys_check,
    ADD CHECK (num_nonnulls(dataset_id, job_id, monitor_id, book_id) = 1);
CREATE INDEX idempotency_keys_by_book ON idempotency_keys (book_id);

-- These digests were of the parsed request, and cannot be compared with one of the JSON as sent.
UPDATE idempotency_keys SET fingerprint = NULL WHERE dataset_id IS NULL;

-- A quoted key is now stored without its quotes. Where both forms were used, the bare one stays.
UPDATE idempotency_keys AS quoted SET key = substr(key, 2, length(key) - 2)
WHERE key LIKE '"_%"' AND NOT EXISTS (
    SELECT FROM idempotency_keys AS bare
    WHERE bare.route = quoted.route AND bare.key = substr(quoted.key, 2, length(quoted.key) - 2));
