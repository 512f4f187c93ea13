-- Brings stored models to format 2, so that they go on forecasting as they were fitted.

-- jsonb cannot hold the character 0, which a name in a request could.
CREATE FUNCTION migration_as_jsonb(document json) RETURNS jsonb LANGUAGE sql AS $$
    SELECT regexp_replace(document::text, '(?<!\\)((?:\\\\)*)\\u0000', '\1\\ufffd', 'g')::jsonb
$$;

-- Six kinds ignored all covariates, and the ensemble those without `acts_on`.
CREATE FUNCTION migration_used(covariates jsonb, kind text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT coalesce(jsonb_agg(covariate ORDER BY number), '[]')
    FROM jsonb_array_elements(covariates) WITH ORDINALITY AS listed (covariate, number)
    WHERE kind NOT IN ('historical', 'delta_normal', 'cornish_fisher', 'peaks_over_threshold',
                       'garch', 'caviar')
      AND (kind <> 'ensemble' OR covariate ? 'acts_on')
$$;

CREATE FUNCTION migration_as_fitted(request jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT '{"compound": false}'::jsonb
        || jsonb_set(request, '{model,covariates}',
                     migration_used(request #> '{model,covariates}', kind), false)
        || jsonb_build_object('covariates', migration_used(request -> 'covariates', kind))
    FROM (SELECT request #>> '{model,kind}' AS kind) AS model
$$;

UPDATE jobs SET request = migration_as_fitted(migration_as_jsonb(request))::json
WHERE resource = 'model';

-- Unfinished work keeps the sums that it asked for.
UPDATE jobs SET request = ('{"compound": false}'::jsonb || migration_as_jsonb(request))::json
WHERE resource IN ('backtest', 'study') AND finished_at IS NULL;

UPDATE jobs SET model = (
    SELECT jsonb_build_object('format', 2, 'fit', fit || jsonb_build_object(
        'request', migration_as_fitted(fit -> 'request'),
        'repairs', false,
        'serial_factor', 1.0,
        'derived', CASE
            WHEN fit #> '{request,model,volatility_scaled}' = 'true' THEN '["volatility"]'
            WHEN fit #>> '{request,model,kind}' = 'ensemble' AND fit #> '{request,target}' ? 'high'
                THEN '["range"]'
            ELSE '[]'
        END::jsonb,
        'warnings', jsonb_path_query_array(fit, '$.warnings[*] ? (@.code != "covariates_ignored")')
    ))::json
    FROM (SELECT migration_as_jsonb(model) -> 'fit' AS fit OFFSET 0) AS stored
)
WHERE model IS NOT NULL;

DROP FUNCTION migration_as_fitted, migration_used, migration_as_jsonb;
