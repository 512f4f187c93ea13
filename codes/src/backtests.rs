//! Codes of backtests, evaluations and studies.

codes! {
    // Errors.
    FORECAST_SIGN = "forecast_sign",
    FORECAST_UNITS = "forecast_units",

    // Errors that are also given as warnings.
    ES_BELOW_VAR = "es_below_var",

    // Warnings.
    FAILED_CELLS = "failed_cells",
    FAILED_FITS = "failed_fits",
    MISSING_FORECASTS = "missing_forecasts",
    OVERLAPPING_OUTCOMES = "overlapping_outcomes",
    RANKED_BY_PINBALL = "ranked_by_pinball",
    RUN_NOT_RANKED = "run_not_ranked",
}
