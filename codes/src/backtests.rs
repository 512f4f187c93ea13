//! Codes of backtests, evaluations and studies.

codes! {
    // Errors.
    OVERLAPPING_OUTCOMES = "overlapping_outcomes",

    // Errors that are also given as warnings.
    ES_BELOW_VAR = "es_below_var",
    FORECAST_SIGN = "forecast_sign",
    FORECAST_UNITS = "forecast_units",

    // Warnings.
    BASEL_INCOMPLETE = "basel_incomplete",
    FAILED_CELLS = "failed_cells",
    FAILED_FITS = "failed_fits",
    MISSING_FORECASTS = "missing_forecasts",
    RANKED_BY_PINBALL = "ranked_by_pinball",
    RUN_NOT_RANKED = "run_not_ranked",
}
