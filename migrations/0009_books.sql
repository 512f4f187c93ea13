CREATE TABLE books (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    -- Raised by every change, to the definition or to the holdings.
    revision integer NOT NULL DEFAULT 1
);

-- Each is in force from its revision until the next.
CREATE TABLE book_definitions (
    book_id uuid NOT NULL REFERENCES books ON DELETE CASCADE,
    revision integer NOT NULL,
    definition json NOT NULL,
    -- Copies from the definition, so that a list of books need not read it.
    name text,
    dataset_id uuid NOT NULL,
    currency text,
    -- The first date whose positions differ under the definition before it.
    changes_from_micros bigint,
    PRIMARY KEY (book_id, revision)
);

-- The whole book at one close. Only `replaced_in` is ever updated, so every revision can be read.
CREATE TABLE book_holdings (
    book_id uuid NOT NULL REFERENCES books ON DELETE CASCADE,
    date_micros bigint NOT NULL,
    revision integer NOT NULL,
    replaced_in integer,
    -- Units belong to the prices as they stood at this moment.
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    nav double precision,
    cash double precision NOT NULL,
    ignored text[] NOT NULL,
    -- An element for each position. `terms` is the JSON of what was sent with it, at a size of 1.
    names text[] NOT NULL,
    terms text[] NOT NULL,
    sizes double precision[] NOT NULL,
    position_count integer NOT NULL,
    text_bytes integer NOT NULL,
    PRIMARY KEY (book_id, date_micros, revision)
);
CREATE INDEX book_holdings_by_change ON book_holdings (book_id, coalesce(replaced_in, revision));

-- The datasets that any revision uses.
CREATE TABLE book_inputs (
    book_id uuid NOT NULL REFERENCES books ON DELETE CASCADE,
    dataset_id uuid NOT NULL REFERENCES datasets,
    PRIMARY KEY (book_id, dataset_id)
);
CREATE INDEX book_inputs_by_dataset ON book_inputs (dataset_id);

-- The book that a job reads, as it stood when the job was requested.
CREATE TABLE job_books (
    job_id uuid PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    book_id uuid NOT NULL REFERENCES books,
    revision integer NOT NULL
);
CREATE INDEX job_books_by_book ON job_books (book_id);

ALTER TABLE idempotency_keys
    ADD FOREIGN KEY (book_id) REFERENCES books ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED;

-- Finds the splits since some holdings were stored without reading every correction.
CREATE INDEX dataset_revisions_rescaled ON dataset_revisions (dataset_id, created_at)
    WHERE changes -> 'rescaled' IS NOT NULL;
