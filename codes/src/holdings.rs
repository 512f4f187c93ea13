//! Codes of stored books and their holdings.

codes! {
    // Errors.
    UNKNOWN_INSTRUMENT = "unknown_instrument",
}
