//! Codes of measuring a book.

codes! {
    // Errors.
    MISSING_PRICE = "missing_price",
    UNBOUNDED_HEDGE = "unbounded_hedge",

    // Warnings.
    PROXY_USED = "proxy_used",
    IN_SAMPLE_HEDGE = "in_sample_hedge",
}
