//! Codes of the model kinds.

codes! {
    // Errors.
    NO_COVARIANCE = "no_covariance",
    SINGULAR_RESTRICTIONS = "singular_restrictions",
    FIT_FAILED = "fit_failed",
    INFEASIBLE_CONSTRAINTS = "infeasible_constraints",

    // Errors that are also given as warnings.
    FORECAST_NOT_FINITE = "forecast_not_finite",

    // Warnings.
    LEVELS_REARRANGED = "levels_rearranged",
    ES_EQUALS_VAR = "es_equals_var",
    INTERVAL_EXTRAPOLATED = "interval_extrapolated",
    VOLATILITY_CLUSTERING = "volatility_clustering",
    TIED_TAIL = "tied_tail",
    FEW_TAIL_ROWS_PER_COVARIATE = "few_tail_rows_per_covariate",
    SOLVER_FALLBACK = "solver_fallback",
    NOT_NORMAL = "not_normal",
    MEMBER_LEFT_OUT = "member_left_out",
    COVARIATE_FLOORED = "covariate_floored",
    PERSISTENCE_AT_LIMIT = "persistence_at_limit",
    PARAMETER_AT_BOUND = "parameter_at_bound",
    RIVAL_MAXIMUM = "rival_maximum",
    NU_AT_LIMIT = "nu_at_limit",
    VOLATILITY_COLLAPSED = "volatility_collapsed",
    NOTHING_ESTIMATED = "nothing_estimated",
    NO_RESPONSE_TO_LOSSES = "no_response_to_losses",
    OUTLIER_CAPPED = "outlier_capped",
    EXPANSION_NOT_MONOTONE = "expansion_not_monotone",
    STEEPNESS_SCALE = "steepness_scale",
    VAR_FLOORED = "var_floored",
    COVARIATES_CLAMPED = "covariates_clamped",
    SMALL_SAMPLE = "small_sample",
    NO_CONSTRAINTS = "no_constraints",
    SMALL_FOLDS = "small_folds",
    BINDING_CONSTRAINT = "binding_constraint",
    BOUNDS_NEARLY_INFEASIBLE = "bounds_nearly_infeasible",
    VARIANCE_FLOORED = "variance_floored",
    BANDWIDTH_RAISED = "bandwidth_raised",
    DOMINANT_LOSS = "dominant_loss",
    HETEROSKEDASTIC = "heteroskedastic",
    LINES_CROSSED = "lines_crossed",
    TAIL_SHAPE_AT_BOUND = "tail_shape_at_bound",
}
