//! Daily rows that have a time of day. Series join on the UTC dates of such rows, so those must
//! be the local dates.

use std::collections::HashMap;

use chrono::{Datelike, Weekday};
use foldhash::fast::RandomState;
use tailrisk_codes as codes;

use super::Timestamps;
use super::spacing::distinct;
use crate::cell::time::Zone;
use crate::cell::{MICROS_PER_DAY, date_of, format_stamp};
use crate::error::{ReadError, Result, shown};
use crate::frame::Frame;
use crate::options::StoredDates;
use crate::parsed::Report;

const HOUR: i64 = MICROS_PER_DAY / 24;
/// Fewer days than this do not show that rows are daily.
const FEWEST_DAYS: usize = 5;

fn day_of(micros: i64) -> i64 {
    micros - micros.rem_euclid(MICROS_PER_DAY)
}

pub(super) fn changing_clocks(local: i64) -> String {
    let time = format_stamp(local);
    format!("{time} occurs twice or never, as the clocks change. Write its offset from UTC.")
}

/// Applies `?time_zone=`, and turns daily stamps into local dates where UTC would have others.
/// `labels` tells the series of a long table apart, and is otherwise empty.
pub fn settle_zone(
    stamps: &mut Timestamps,
    labels: &[u32],
    frame: &Frame,
    report: &mut Report,
) -> Result<()> {
    let options = frame.options;
    if let Some(name) = &options.time_zone {
        let zone = Zone::named(name).ok_or_else(|| {
            let name = shown(name);
            let detail = format!("?time_zone= is {name}. Use a name such as Europe/Berlin or UTC.");
            ReadError::unusable(codes::UNKNOWN_TIME_ZONE, detail)
        })?;
        report.detected.time_zone = Some(name.clone());
        if stamps.has_times {
            place_in(zone, stamps)?;
        }
    }
    if !stamps.has_times {
        return Ok(());
    }
    let (has_zone, has_offsets) = (options.time_zone.is_some(), !stamps.offsets.is_empty());
    if let Some(days) = local_days(stamps, labels) {
        let count = distinct(&days).len();
        // An hour to spare, for rows that are appended after the clocks change.
        let strays = |(at, day): (&i64, &i64)| !(HOUR..23 * HOUR).contains(&(at - day));
        let needs_dates =
            stamps.micros.iter().zip(&days).any(strays) || distinct(&stamps.micros).len() > count;
        let takes_dates = match options.stored_dates {
            Some(StoredDates::Instants) => false,
            Some(StoredDates::LocalDates) => has_zone || has_offsets,
            Some(StoredDates::Dates) => has_zone,
            None => has_zone || (has_offsets && needs_dates && count >= FEWEST_DAYS),
        };
        if takes_dates {
            (stamps.micros, stamps.has_times) = (days, false);
            report.detected.local_dates = true;
            return Ok(());
        }
        if options.stored_dates.is_none() && !has_offsets {
            check_midnights(&distinct(&stamps.micros))?;
        }
    }
    if stamps.is_naive && !has_zone {
        let message = "Times without an offset were taken as UTC. Name their zone in ?time_zone=.";
        report.warn(codes::TIME_ZONE_ASSUMED, message);
    }
    Ok(())
}

/// Times without an offset are local, unless they are the zone's midnights written in UTC.
fn place_in(zone: Zone, stamps: &mut Timestamps) -> Result<()> {
    let is_midnight = |at: &i64| (at + zone.offset(*at)) % MICROS_PER_DAY == 0;
    if stamps.is_naive && stamps.offsets.is_empty() && !stamps.micros.iter().all(is_midnight) {
        for stamp in &mut stamps.micros {
            let refusal = || ReadError::unusable(codes::INVALID_DATE, changing_clocks(*stamp));
            *stamp = zone.instant(*stamp).ok_or_else(refusal)?;
        }
    }
    stamps.offsets = stamps.micros.iter().map(|at| zone.offset(*at)).collect();
    Ok(())
}

/// The local date of each row, if no series has two times on one date.
fn local_days(stamps: &Timestamps, labels: &[u32]) -> Option<Vec<i64>> {
    let mut seen = HashMap::with_hasher(RandomState::default());
    let day = |(row, &at): (usize, &i64)| {
        let day = day_of(at + stamps.offsets.get(row).unwrap_or(&0));
        (*seen.entry((day, labels.get(row))).or_insert(at) == at).then_some(day)
    };
    stamps.micros.iter().enumerate().map(day).collect()
}

/// Refuses stamps that seem to be midnights east of Greenwich, which UTC puts on the day before.
fn check_midnights(stamps: &[i64]) -> Result<()> {
    // London's winter midnights count as 24:00 of the day before.
    let times = distinct(&Vec::from_iter(stamps.iter().map(|at| at - day_of(at - 1))));
    let is_fixed = times.iter().all(|time| time % (HOUR / 4) == 0)
        && times[0] >= 10 * HOUR
        && times[times.len() - 1] - times[0] <= HOUR;
    let count = |weekday: Weekday| {
        let dates = stamps.iter().filter_map(|at| date_of(at - 1));
        dates.filter(|date| date.weekday() == weekday).count()
    };
    let (fridays, sundays) = (count(Weekday::Fri), count(Weekday::Sun));
    // Closes fall on Monday to Friday, and these on Sunday to Thursday. Without weekends to go by,
    // 23:00 is the midnight of most of Europe, and the close of no exchange.
    let is_shifted = sundays > 4 * fridays + 1
        || (times.contains(&(23 * HOUR)) && sundays > 0)
        || (times.contains(&(23 * HOUR)) && times.len() == 2 && fridays == 0);
    if stamps.len() < FEWEST_DAYS || !is_fixed || !is_shifted {
        return Ok(());
    }
    let example = stamps.iter().find(|at| *at % MICROS_PER_DAY != 0);
    let detail = format!(
        "The rows are daily, and stamps such as {} seem to be local midnights written in UTC, \
         which would date each value a day early. Name the zone, as in ?time_zone=Europe/Berlin, \
         or set ?time_zone=UTC if the dates are right as they stand.",
        format_stamp(*example.unwrap_or(&stamps[0]))
    );
    Err(ReadError::unusable(codes::AMBIGUOUS_TIME_ZONE, detail))
}
