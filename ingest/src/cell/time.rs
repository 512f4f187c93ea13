//! Times of day and offsets from UTC.

use chrono::{DateTime, Offset, TimeZone};

use super::{MICROS_PER_DAY, MICROS_PER_SECOND, words};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Time {
    /// Microseconds since local midnight.
    pub of_day: i64,
    /// Absent when the text names none.
    pub zone: Option<Zone>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Zone {
    Named(chrono_tz::Tz),
    /// Seconds ahead of UTC.
    Fixed(i32),
}

impl Zone {
    /// Reads `-05:00`, `EST` or `America/New_York`.
    pub fn parse(text: &str) -> Option<Self> {
        let fixed = offset_minutes(text).map(|minutes| Self::Fixed(minutes as i32 * 60));
        let name = if text == "ET" { "US/Eastern" } else { text };
        fixed.or_else(|| name.parse().ok().map(Self::Named))
    }

    /// The same, except that `CET` is the zone with its summer time.
    pub fn named(name: &str) -> Option<Self> {
        name.parse().ok().map(Self::Named).or(Self::parse(name))
    }

    /// Microseconds ahead of UTC at an instant.
    pub fn offset(self, micros: i64) -> i64 {
        let instant = DateTime::from_timestamp_micros(micros).unwrap_or_default();
        let ahead = match self {
            Self::Named(zone) => seconds(zone.offset_from_utc_datetime(&instant.naive_utc())),
            Self::Fixed(seconds) => seconds,
        };
        i64::from(ahead) * MICROS_PER_SECOND
    }

    /// The instant of a local time, unless a change of the clocks skips or repeats that time.
    pub fn instant(self, local: i64) -> Option<i64> {
        let ahead = match self {
            Self::Fixed(seconds) => seconds,
            Self::Named(zone) => {
                let local = DateTime::from_timestamp_micros(local)?.naive_utc();
                seconds(zone.offset_from_local_datetime(&local).single()?)
            }
        };
        Some(local - i64::from(ahead) * MICROS_PER_SECOND)
    }

    /// An instant as local time and its offset, in whole minutes as text has them.
    pub fn write(self, micros: i64) -> Option<String> {
        let seconds = self.offset(micros) / MICROS_PER_SECOND;
        let local =
            DateTime::from_timestamp_micros(micros.checked_add(seconds * MICROS_PER_SECOND)?)?;
        let (sign, minutes) = (if seconds < 0 { '-' } else { '+' }, seconds.abs() / 60);
        let (local, hours, minutes) = (local.naive_utc(), minutes / 60, minutes % 60);
        Some(format!("{local}{sign}{hours:02}:{minutes:02}"))
    }
}

fn seconds(offset: impl Offset) -> i32 {
    offset.fix().local_minus_utc()
}

/// Hours ahead of UTC. Only abbreviations with one meaning: CST and IST have several.
const ZONES: &[(i64, &str)] = &[
    (0, "Z UTC GMT"),
    (1, "BST CET MEZ"),
    (2, "CEST MESZ EET"),
    (3, "EEST MSK"),
    (8, "HKT SGT"),
    (9, "JST KST"),
    (10, "AEST"),
    (11, "AEDT"),
    (-4, "EDT"),
    (-5, "EST"),
    (-7, "PDT"),
    (-8, "PST"),
];

/// Reads `9:30`, `09.30.00`, `093000`, `4:00:00.25 PM` and the like, with an optional zone.
pub fn parse(text: &str) -> Option<Time> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !matches!(c, ':' | '.' | ','));
    let (clock, rest) = text.split_at(end.unwrap_or(text.len()));
    let (hour, minute, second, fraction) = split_clock(clock)?;
    let (hour, minute, second) = (small(hour)?, small(minute)?, small(second)?);
    let rest = rest.trim_start();
    let (hour, rest) = match half_of_day(rest) {
        Some((start, rest)) if (1..=12).contains(&hour) => (hour % 12 + start, rest),
        Some(_) => return None,
        None => (hour, rest),
    };
    if minute > 59 || second > 59 || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let micros = fraction.bytes().chain(std::iter::repeat(b'0')).take(6);
    let micros = micros.fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
    let of_day = ((hour * 60 + minute) * 60 + second) * MICROS_PER_SECOND + micros;
    let zone = match rest.trim() {
        "" => None,
        // Go and Java add the zone's name to its offset.
        zone => Some(Zone::parse(zone).or_else(|| {
            let (offset, name) = zone.split_once([' ', '['])?;
            let is_letter = |c: char| c.is_ascii_alphabetic() || "/_]".contains(c);
            let is_name = name.len() > 2 && name.chars().all(is_letter) && !words::is_missing(name);
            Zone::parse(offset).filter(|_| is_name)
        })?),
    };
    (of_day <= MICROS_PER_DAY).then_some(Time { of_day, zone })
}

/// Hour, minute, second and the second's decimals.
fn split_clock(clock: &str) -> Option<(&str, &str, &str, &str)> {
    let mut parts = clock.splitn(4, [':', '.', ',']);
    let parts = [parts.next(), parts.next(), parts.next(), parts.next()];
    let colons = clock.bytes().filter(|byte| *byte == b':').count();
    Some(match parts {
        [Some(all), fraction, None, _] if all.len() == 6 && colons == 0 => {
            (&all[..2], &all[2..4], &all[4..], fraction.unwrap_or(""))
        }
        [Some(all), None, ..] if all.len() == 9 => (&all[..2], &all[2..4], &all[4..6], &all[6..]),
        [Some(all), None, ..] if all.len() == 4 => (&all[..2], &all[2..], "0", ""),
        [Some(hour), Some(minute), None, _]
            if colons == 1 || (minute.len() == 2 && !clock.contains(',')) =>
        {
            (hour, minute, "0", "")
        }
        // Both marks are the same: 12:30.5 counts minutes and seconds.
        [Some(hour), Some(minute), Some(second), fraction]
            if colons > 1 || (colons == 0 && clock.matches('.').count() > 1) =>
        {
            (hour, minute, second, fraction.unwrap_or(""))
        }
        _ => return None,
    })
}

fn small(digits: &str) -> Option<i64> {
    let fits = digits.len() <= 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|_| fits)
}

fn half_of_day(text: &str) -> Option<(i64, &str)> {
    let halves = [("am", 0), ("pm", 12), ("a.m.", 0), ("p.m.", 12)];
    halves.into_iter().find_map(|(mark, start)| {
        let (head, rest) = text.split_at_checked(mark.len())?;
        head.eq_ignore_ascii_case(mark).then_some((start, rest))
    })
}

fn offset_minutes(zone: &str) -> Option<i64> {
    let is_named = |names: &str| names.split(' ').any(|name| zone.eq_ignore_ascii_case(name));
    if let Some((hours, _)) = ZONES.iter().find(|(_, names)| is_named(names)) {
        return Some(hours * 60);
    }
    let zone = zone.strip_suffix(" UTC").unwrap_or(zone);
    let bare = zone.strip_prefix("UTC").or(zone.strip_prefix("GMT"));
    let zone = bare.unwrap_or(zone);
    let digits = zone.strip_prefix(['+', '-', '−'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let (hours, minutes) = (small(hours)?, small(minutes)?);
    let sign = if zone.starts_with('+') { 1 } else { -1 };
    (hours <= 15 && minutes <= 59).then_some(sign * (hours * 60 + minutes))
}
