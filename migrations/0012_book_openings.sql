-- The positions that a date's holdings have, by name and terms, and those of the date before do
-- not. Together they are all that the book holds on any date, so a change to its definition need
-- not read every day.
CREATE TABLE book_openings (
    book_id uuid NOT NULL REFERENCES books ON DELETE CASCADE,
    date_micros bigint NOT NULL,
    name text NOT NULL,
    terms text NOT NULL,
    PRIMARY KEY (book_id, date_micros, name)
);

INSERT INTO book_openings
SELECT book_id, date_micros, opened.* FROM (
    SELECT *, lag(names) OVER days AS names_before, lag(terms) OVER days AS terms_before
    FROM book_holdings WHERE replaced_in IS NULL
    WINDOW days AS (PARTITION BY book_id ORDER BY date_micros)
) AS held, LATERAL (
    SELECT * FROM unnest(names, terms) EXCEPT SELECT * FROM unnest(names_before, terms_before)
) AS opened;
