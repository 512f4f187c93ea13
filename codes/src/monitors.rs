//! Codes of monitors.

codes! {
    // Errors.
    EVENTS_EXPIRED = "events_expired",
}
