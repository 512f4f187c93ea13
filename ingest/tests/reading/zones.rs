//! Daily rows with a time of day keep their local dates.

use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeZone};
use chrono_tz::Tz;

use crate::support::*;

/// Weekdays on both sides of the spring's changes of the clocks.
fn days() -> impl Iterator<Item = NaiveDate> {
    let all = NaiveDate::from_ymd_opt(2024, 3, 4).unwrap().iter_days();
    all.filter(|day| day.weekday().number_from_monday() < 6)
        .take(35)
}

fn file(zone: &str, hour: u32, write: fn(chrono::DateTime<Tz>) -> String) -> String {
    let zone: Tz = zone.parse().unwrap();
    let local = |time: NaiveDateTime| zone.from_local_datetime(&time).unwrap();
    let row = |day: NaiveDate| write(local(day.and_hms_opt(hour, 0, 0).unwrap())) + ",1.5\n";
    format!("Date,A\n{}", days().map(row).collect::<String>())
}

fn dates() -> String {
    let rows: String = days().map(|day| format!("{day},1.5\n")).collect();
    outline(&attempt(format!("Date,A\n{rows}"), ""))
}

#[test]
fn local_midnights_written_in_utc_need_their_zone() {
    let forms: [fn(chrono::DateTime<Tz>) -> String; 3] = [
        |at| at.to_utc().format("%FT%TZ").to_string(),
        |at| at.naive_utc().to_string(),
        |at| at.timestamp_millis().to_string(),
    ];
    for zone in [
        "Europe/Berlin",
        "Europe/London",
        "Asia/Kolkata",
        "Australia/Sydney",
    ] {
        for write in forms {
            let file = file(zone, 0, write);
            check(&file, "ambiguous_time_zone");
            check_with(&file, &format!("time_zone={zone}"), &dates());
            check_with(&file, "time_zone=Mars", "unknown_time_zone");
        }
    }
}

#[test]
fn the_utc_date_of_a_stored_close_is_its_local_date() {
    for (zone, hour, keeps_times) in [
        ("America/New_York", 16, true),
        ("America/New_York", 20, false),
        ("Australia/Sydney", 10, false),
        ("Asia/Tokyo", 15, true),
    ] {
        let table = attempt(file(zone, hour, |at| at.to_rfc3339()), "").unwrap();
        let index = table.index.unwrap();
        let date = |at: &i64| {
            chrono::DateTime::from_timestamp_micros(*at)
                .unwrap()
                .date_naive()
        };
        assert!(index.micros.iter().map(date).eq(days()), "{zone}");
        assert_eq!(index.has_times, keeps_times, "{zone}");
    }
}

#[test]
fn closes_written_in_utc_are_not_refused() {
    for (zone, hour) in [
        ("America/New_York", 17),
        ("Europe/Berlin", 17),
        ("America/New_York", 0),
    ] {
        let file = file(zone, hour, |at| at.to_utc().to_rfc3339());
        assert!(attempt(file, "").unwrap().index.unwrap().has_times);
    }
}

#[test]
fn times_without_an_offset_are_local_in_the_named_zone() {
    let closes = file("Australia/Sydney", 17, |at| at.naive_local().to_string());
    check_with(closes, "time_zone=Australia/Sydney", &dates());
    check_with(
        "Date,A\n2024-01-15 09:30:00,1\n2024-01-15 09:35:00,2",
        "time_zone=America/New_York",
        "2024-01-15T14:30:00 2024-01-15T14:35:00 | A: 1 2",
    );
}
