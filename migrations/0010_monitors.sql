ALTER TABLE monitors
    ADD book_id uuid REFERENCES books,
    -- The book's revision that the latest update saw.
    ADD book_revision integer NOT NULL DEFAULT 0,
    -- A backfill is unfinished. It goes on when no other monitor is due.
    ADD has_backlog boolean NOT NULL DEFAULT false;
CREATE INDEX monitors_by_book ON monitors (book_id) WHERE book_id IS NOT NULL;
-- The monitors that were updated longest ago are the likeliest to be due.
CREATE INDEX monitors_by_turn ON monitors (updated_at) WHERE lease IS NULL;
CREATE INDEX monitors_by_dataset ON monitors (dataset_id, updated_at) WHERE lease IS NULL;

CREATE TRIGGER book_wakes_monitors AFTER UPDATE ON books
    FOR EACH ROW WHEN (OLD.revision <> NEW.revision) EXECUTE FUNCTION wake_monitors();

-- A target's units belong to the prices up to `set_on_micros`, as they stood at `set_at`.
ALTER TABLE monitor_targets ADD set_at timestamptz NOT NULL DEFAULT now(), ADD set_on_micros bigint;
UPDATE monitor_targets SET set_on_micros = CASE WHEN number > 0 THEN after_micros ELSE (
    SELECT least(last_micros, extract(epoch FROM monitors.created_at)::bigint * 1000000)
    FROM monitors LEFT JOIN datasets ON datasets.id = dataset_id
    WHERE monitors.id = monitor_id) END;
ALTER TABLE monitor_targets ALTER set_on_micros SET NOT NULL;

ALTER TABLE monitor_ledger
    -- The date of the stored book's holdings that the row is of.
    ADD holdings_micros bigint,
    -- Each limit with its figure at the origin.
    ADD limits json NOT NULL DEFAULT '[]',
    -- By id, of the datasets and the book that the forecast was made from.
    ADD revisions json NOT NULL DEFAULT '{}';

-- What each revision touched, so that it wakes only the monitors that it concerns. A revision of a
-- few columns' values has the scope `some`, and `:NAME` for each of them. Any other has `all`.
CREATE TABLE revision_scopes (
    dataset_id uuid NOT NULL REFERENCES datasets ON DELETE CASCADE,
    scope text NOT NULL,
    revision integer NOT NULL,
    -- The earliest date whose values changed, or empty if any date may be concerned.
    first_date text COLLATE "C" NOT NULL,
    PRIMARY KEY (dataset_id, scope, revision)
);
ALTER TABLE monitor_inputs ADD scopes text[] NOT NULL DEFAULT '{all,some}';

CREATE FUNCTION note_revision_scopes() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    changes jsonb := NEW.changes;
    cells bigint := (changes->>'values_changed')::bigint + (changes->>'values_filled')::bigint;
    others bigint := (changes->>'values_removed')::bigint + (changes->>'rows_inserted')::bigint
        + (changes->>'rows_removed')::bigint;
    scopes text[] := '{all}';
BEGIN
    IF cells > 0 AND others = 0 AND changes->'columns_added' = '[]'
        AND jsonb_array_length(changes->'columns_changed') <= 10 THEN
        scopes := ARRAY(SELECT DISTINCT ':' || left(name, 200)
            FROM jsonb_array_elements_text(changes->'columns_changed') AS name) || '{some}';
    END IF;
    INSERT INTO revision_scopes
    SELECT NEW.dataset_id, unnest(scopes), NEW.revision,
           coalesce(CASE WHEN cells + others > 0 THEN changes->>'first' END, '');
    RETURN NULL;
END
$$;
CREATE TRIGGER revision_stored AFTER INSERT ON dataset_revisions
    FOR EACH ROW EXECUTE FUNCTION note_revision_scopes();

-- The corrections that a monitor has yet to take in.
INSERT INTO revision_scopes SELECT id, 'all', revision, '' FROM datasets WHERE revision > 1;

-- Release 2 ignored the covariates that a kind had no use for, and the `ensemble` those without
-- `acts_on`. They are taken out, and the lag that was the default is written in.
CREATE FUNCTION used_by_monitor(covariates jsonb, kind text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT coalesce(jsonb_agg(CASE WHEN kind = 'ensemble' AND covariate->>'acts_on' = 'mean'
                              THEN '{"lag": 1}' || covariate ELSE covariate END
                              ORDER BY place), '[]')
    FROM jsonb_array_elements(covariates) WITH ORDINALITY AS listed (covariate, place)
    WHERE CASE kind WHEN 'ensemble' THEN covariate ? 'acts_on' ELSE kind IN (
        'least_squares_residual', 'quantile_regression', 'mixed_quantile', 'cvar_constrained',
        'pmrl', 'local_linear_evt', 'es_regression') END
$$;

-- jsonb cannot hold the character 0, which a name may have, so a mark stands for it meanwhile.
WITH opened AS (
    SELECT id, replace(request::text, 'u0000', 'u0001<0>')::jsonb AS old,
           replace(state::text, 'u0000', 'u0001<0>')::jsonb AS known
    FROM monitors
), used AS (
    SELECT *, used_by_monitor(coalesce(old#>'{model,covariates}', old->'covariates'),
                              old#>>'{model,kind}') AS covariates
    FROM opened
)
UPDATE monitors SET
    request = replace((CASE WHEN old->'model' ? 'covariates'
        THEN jsonb_set(old, '{model,covariates}', covariates) || '{"covariates": []}'
        ELSE jsonb_set(old, '{covariates}', covariates)
    END)::text, 'u0001<0>', 'u0000')::json,
    -- The state now says from when the ledger must be looked at again.
    state = CASE WHEN needs_ledger OR known->'missing' > '0' THEN replace(
        (known || '{"resume_after": -9223372036854775808}')::text, 'u0001<0>', 'u0000')::json
        ELSE state END
FROM used WHERE used.id = monitors.id;

DROP FUNCTION used_by_monitor;
ALTER TABLE monitors DROP needs_ledger;
