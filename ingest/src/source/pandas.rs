//! What pandas says about its columns in the files that it writes.

use std::collections::HashMap;

use serde_json::Value;

use crate::cell::time::Zone;
use crate::cell::{Cell, MICROS_PER_DAY, MICROS_PER_SECOND, midnight, words};
use crate::layout::joined_name;

/// pandas names an unnamed index `__index_level_0__`, and a two-level column `('Close', 'AAPL')`.
pub fn column_name(stored: &str) -> String {
    let levels = || stored.strip_prefix("('")?.strip_suffix("')");
    let pair = levels().and_then(|levels| levels.split_once("', '"));
    match pair {
        Some((outer, inner)) => joined_name(outer, inner),
        None if stored.starts_with("__index_level_") => String::new(),
        None => stored.into(),
    }
}

/// What a column's stored type leaves out.
#[derive(Clone, Default)]
pub struct Notes {
    /// Instants are stored in UTC. Only the zone tells whose midnight they are.
    pub zone: Option<Zone>,
    /// The frequency of periods, such as `M` or `Q-DEC`. They are stored as counts since 1970.
    pub period: Option<String>,
}

/// The notes on each column, by its stored name, from the file's `pandas` entry.
pub fn notes(entry: Option<&str>) -> HashMap<String, Notes> {
    let document: Value = serde_json::from_str(entry.unwrap_or_default()).unwrap_or_default();
    let of_column = |column: &Value| {
        let kind = column["numpy_type"].as_str().unwrap_or_default();
        let period = || Some(kind.strip_prefix("period[")?.strip_suffix(']')?.into());
        let zone = column["metadata"]["timezone"].as_str();
        let (zone, period) = (zone.and_then(Zone::named), period());
        Some((
            column["field_name"].as_str()?.into(),
            Notes { zone, period },
        ))
    };
    let columns = document["columns"].as_array().into_iter().flatten();
    columns.filter_map(of_column).collect()
}

/// The start of the period with this count.
pub fn period(frequency: &str, count: i64) -> Cell<'static> {
    let frequency = frequency.trim_start_matches(|c: char| c.is_ascii_digit());
    let (unit, end) = frequency.split_once('-').unwrap_or((frequency, ""));
    let days = |days: i64| days.checked_mul(MICROS_PER_DAY);
    // A fiscal year is named by the calendar year in which it ends.
    let months = |each: i64| {
        let early = words::month(end).map_or(0, |last| 12 - i64::from(last));
        let months = count * each - early;
        let year = 1970 + i32::try_from(months.div_euclid(12)).ok()?;
        midnight(year, months.rem_euclid(12) as u32 + 1, 1)
    };
    // Day 0 is a Thursday.
    let weekdays = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];
    let last_day = weekdays.iter().position(|day| *day == end);
    let start = match unit {
        "ns" => Some(count.div_euclid(1_000)),
        "us" | "U" => Some(count),
        "ms" | "L" => count.checked_mul(1_000),
        "s" | "S" => count.checked_mul(MICROS_PER_SECOND),
        "min" | "T" => count.checked_mul(60 * MICROS_PER_SECOND),
        "h" | "H" => count.checked_mul(3_600 * MICROS_PER_SECOND),
        _ if count.unsigned_abs() > 1 << 24 => None,
        "D" => days(count),
        "B" => days((count + 3).div_euclid(5) * 7 + (count + 3).rem_euclid(5) - 3),
        "W" => last_day.and_then(|last| days(7 * count - 10 + last as i64)),
        "M" => months(1),
        "Q" => months(3),
        "Y" | "A" => months(12),
        _ => None,
    };
    match start {
        Some(micros) => Cell::Stamp(micros),
        // pandas stores a missing period as the least integer.
        None if count == i64::MIN => Cell::Empty,
        None => Cell::Text("date out of range"),
    }
}
