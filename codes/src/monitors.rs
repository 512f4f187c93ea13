//! Codes of monitors.

codes! {
    // Errors.
    EVENTS_EXPIRED = "events_expired",
    NO_LIMIT_BASE = "no_limit_base",

    // Warnings.
    HOLDINGS_AWAITED = "holdings_awaited",
    PRICES_AWAITED = "prices_awaited",
}
