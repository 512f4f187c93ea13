//! Codes of measuring a book.

codes! {
    // Errors.
    MISSING_PRICE = "missing_price",
    LOOKS_LIKE_YIELDS = "looks_like_yields",
    UNBOUNDED_HEDGE = "unbounded_hedge",

    // Warnings.
    PRICES_CARRIED = "prices_carried",
    HISTORY_FILLED = "history_filled",
    PROXY_USED = "proxy_used",
    IN_SAMPLE_HEDGE = "in_sample_hedge",
}
