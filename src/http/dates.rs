//! Row dates as the API writes them.

use tailrisk_core::Index;

/// `YYYY-MM-DD`, or RFC 3339 in UTC when the rows have times.
pub fn label(micros: i64, has_times: bool) -> String {
    Index {
        micros: [micros].into(),
        has_times,
    }
    .label(0)
}
