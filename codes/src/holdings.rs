//! Codes of stored books and their holdings.

codes! {
    // Errors.
    UNKNOWN_BOOK = "unknown_book",
    BOOK_IN_USE = "book_in_use",
    NO_HOLDINGS = "no_holdings",
    HOLDINGS_CONFLICT = "holdings_conflict",
    UNKNOWN_INSTRUMENT = "unknown_instrument",
    AMBIGUOUS_INSTRUMENT = "ambiguous_instrument",
    UNKNOWN_CURRENCY = "unknown_currency",
    PRICE_MISMATCH = "price_mismatch",

    // Warnings.
    DATE_MISMATCH = "date_mismatch",
}
