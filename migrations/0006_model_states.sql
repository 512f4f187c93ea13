-- Brings the kinds' own part of each stored model to today's names, and gives the default model the
-- constants that release 1 fitted it with. Every model goes on forecasting as it was fitted.

CREATE FUNCTION renamed_field(document jsonb, old_name text, new_name text) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN document -> old_name IS NULL THEN document
                ELSE (document - old_name) || jsonb_build_object(new_name, document -> old_name) END
$$;

CREATE FUNCTION migrated_state(kind text, state jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE kind
    WHEN 'delta_normal' THEN
        renamed_field(renamed_field(state, 'deviation', 'std_dev'),
                      'deviation_variance', 'std_dev_variance')
    WHEN 'garch' THEN
        state || jsonb_build_object('residuals', renamed_field(state -> 'residuals', 'margins', 'errors'))
    WHEN 'local_linear_evt' THEN
        renamed_field(state, 'deviation_error', 'scale_error') || jsonb_build_object('axes', (
            SELECT jsonb_agg(renamed_field(axis, 'deviation', 'std_dev') ORDER BY place)
            FROM jsonb_array_elements(state -> 'axes') WITH ORDINALITY AS axes (axis, place)))
    WHEN 'ensemble' THEN
        '{"design": {"size_gains": [0.28, 0.12, 0.08], "trend_gains": [0.36, 0.16, 0.10],
                     "long_run_gain": 0.006, "typical_weight": 0.11, "long_run_weight": 0.27,
                     "size_weight": 0.62, "trend_weight": 0.16, "floor": 0.1, "least_share": 0.5,
                     "drift_gain": 0.3, "drift_scale": 2.38, "drift_share": 0.2, "crash_weight": 0.6,
                     "earnings_lags": [61, 65], "earnings_weight": 0.06, "jump_range": [2.5, 7.5],
                     "reference_gain": 0.03, "range_caps": [2.0, 4.0], "rule_weight": 0.6,
                     "reversion": 0.1},
          "effects": {"mean": {"centre": 0, "terms": [], "covariance": [], "typical": 0},
                      "volatility": {"terms": [], "covariance": []}},
          "lifts": {"echo": 0, "aftershock": 0, "peers": 0},
          "shocks": []}'::jsonb || state
    END
$$;

UPDATE jobs
SET model = jsonb_set(model::jsonb, '{fit,state}',
                      migrated_state(model #>> '{fit,request,model,kind}',
                                     (model #> '{fit,state}')::jsonb))::json
WHERE model #>> '{fit,request,model,kind}' IN ('delta_normal', 'garch', 'local_linear_evt', 'ensemble');

DROP FUNCTION migrated_state, renamed_field;
