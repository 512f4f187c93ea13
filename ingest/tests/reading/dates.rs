use crate::support::*;

fn file(dates: &[impl AsRef<str>]) -> String {
    let rows = dates
        .iter()
        .map(|date| format!("\"{}\",1\n", date.as_ref()));
    format!("Date,A\n{}", rows.collect::<String>())
}

#[track_caller]
fn check_each(dates: &[&str], expected: &str) {
    for date in dates {
        check(file(&[date]), &format!("{expected} | A: 1"));
    }
}

fn range(dates: &[String]) -> String {
    let outline = outline(&attempt(file(dates), ""));
    let days: Vec<_> = outline.split(" | ").next().unwrap().split(' ').collect();
    format!("{} to {}", days[0], days[days.len() - 1])
}

#[test]
fn forms_of_a_day() {
    check_each(
        &[
            "2023-08-25",
            "2023/8/25",
            "2023.08.25",
            "08/25/2023",
            "25/08/2023",
            "25.08.2023",
            "25. 8. 2023",
            "25-08-2023",
            "8/25/23",
            "25.08.23",
            "20230825",
            "230825",
            "25 Aug 23",
            "25-AUG-2023",
            "25AUG2023",
            "Aug 25, 2023",
            "Friday, August 25th, 2023",
            "25. August 2023",
            "25 août 2023",
            "25 de agosto de 2023",
            "25-ago-23",
            "2023年8月25日",
            "45163",
            "1692921600",
            "1692921600000",
            "1692921600000000",
            "1692921600000000000",
            "2023-08-25 00:00:00",
            "8/25/2023 12:00:00 AM",
            "2023-08-25 00:00:00-04:00",
            "2023-08-25T00:00:00+09:00",
        ],
        "2023-08-25",
    );
}

#[test]
fn a_period_is_its_first_day() {
    check_each(
        &[
            "202310", "2023-10", "10/2023", "2023M10", "Oct 2023", "Okt 23", "2023Oct", "2023Q4",
            "Q4 2023", "2023-Q4",
        ],
        "2023-10-01",
    );
    check("Year,A\n2022,1\n2023,2", "2022-01-01 2023-01-01 | A: 1 2");
    check("year,month,day,A\n2024,1,15,1.5\n2024,1,16,2.5", ONE);
}

#[test]
fn times_become_utc() {
    check_each(
        &[
            "2023-08-25 13:30",
            "2023-08-25T13:30:00Z",
            "2023-08-25 09:30:00-04:00",
            "2023-08-25T19:00:00+0530",
            "25.08.2023 15:30:00.000 GMT+0200",
            "8/25/2023 1:30 PM",
            "20230825 133000",
            "202308251330",
            "2023-08-25 09:30 EDT",
            "1692970200",
            "45163.5625",
        ],
        "2023-08-25T13:30:00",
    );
    check_each(
        &["2023-08-25T13:30:00.000250Z", "1692970200000250"],
        "2023-08-25T13:30:00.000250",
    );
    check_warned(
        file(&["2023-08-25 13:30"]),
        "2023-08-25T13:30:00 | A: 1",
        &["time_zone_assumed"],
    );
}

#[test]
fn local_midnights_keep_their_dates_across_summer_time() {
    check(
        file(&["2024-03-29 00:00:00+01:00", "2024-04-02 00:00:00+02:00"]),
        "2024-03-29 2024-04-02 | A: 1 1",
    );
}

#[test]
fn times_in_their_own_column() {
    let expected = "2024-01-15T09:30:00 2024-01-15T10:00:00 | A: 1 2";
    check(
        "<DATE>\t<TIME>\tA\n2024.01.15\t09:30:00\t1\n2024.01.15\t10:00:00\t2",
        expected,
    );
    check(
        "<TICKER>,<DATE>,<TIME>,A\nX,20240115,093000,1\nX,20240115,100000,2",
        expected,
    );
    check(
        "2024.01.15,09:30,1\n2024.01.15,10:00,2",
        &expected.replace("A:", "column_1:"),
    );
    check(
        "Date,A,Time\n2024-01-15,1,09:30\n2024-01-15,2,10:00",
        expected,
    );
    check("Date,A\n2024-01-15 08-PM,1", "2024-01-15T20:00:00 | A: 1");
    check(
        "<DATE>,<TIME>,A\n20240115,000000,1.5\n20240116,000000,2.5",
        ONE,
    );
}

#[test]
fn the_whole_column_decides_the_order() {
    check(
        file(&["01/02/2024", "13/02/2024"]),
        "2024-02-01 2024-02-13 | A: 1 1",
    );
    check(
        file(&["01/02/2024", "01/13/2024"]),
        "2024-01-02 2024-01-13 | A: 1 1",
    );
    check(
        file(&["13/01/2024", "14/01/2024", "01/15/2024"]),
        "invalid_date 4:1",
    );
    let months: Vec<_> = (0..14)
        .map(|month| format!("{:02}/01/{}", month % 12 + 1, 2020 + month / 12))
        .collect();
    assert_eq!(range(&months), "2020-01-01 to 2021-02-01");
    let days: Vec<_> = (10..28).map(|day| format!("24-01-{day}")).collect();
    assert_eq!(range(&days), "ambiguous_date_order to 2:1");
}

#[test]
fn equal_readings_are_refused() {
    let open = file(&["01/02/2024", "01/03/2024", "01/04/2024"]);
    check(&open, "ambiguous_date_order 2:1");
    assert!(
        attempt(&open, "")
            .unwrap_err()
            .detail
            .contains("?date_order=")
    );
    check_with(
        &open,
        "date_order=dmy",
        "2024-02-01 2024-03-01 2024-04-01 | A: 1 1 1",
    );
    check_with(
        &open,
        "date_order=mdy",
        "2024-01-02 2024-01-03 2024-01-04 | A: 1 1 1",
    );
    check_with(file(&["24/01/15"]), "date_order=ymd", "2024-01-15 | A: 1");
    check_warned(
        file(&["01.02.2024"]),
        "2024-02-01 | A: 1",
        &["date_order_inferred"],
    );
}

#[test]
fn two_digit_years_follow_the_series() {
    let years = |range: std::ops::Range<u32>| {
        range
            .map(|year| format!("12/31/{:02}", year % 100))
            .collect::<Vec<_>>()
    };
    assert_eq!(range(&years(1962..2024)), "1962-12-31 to 2023-12-31");
    let mut long = years(1926..2024);
    assert_eq!(range(&long), "1926-12-31 to 2023-12-31");
    long.reverse();
    assert_eq!(range(&long), "1926-12-31 to 2023-12-31");
}

#[test]
fn epoch_units_may_change_and_reach_before_1970() {
    check(
        "1705276800000,1,1705363199999\n1705363200000000,2,1705449599999999",
        "2024-01-15 2024-01-16 | column_1: 1 2 | column_2: 1705363199999 1705449599999999",
    );
    check(
        file(&["-31536000000", "86400000", "1705276800000"]),
        "1969-01-01 1970-01-02 2024-01-15 | A: 1 1 1",
    );
}

#[test]
fn numbers_are_not_mistaken_for_dates() {
    check(
        "Close,Volume\n45163,20230825\n45164,20230826",
        "Close: 45163 45164 | Volume: 20230825 20230826",
    );
    check("t,A\n1,0.5\n2,0.25", "t: 1 2 | A: 0.5 0.25");
    check("45163\n45164\n45165", "column_1: 45163 45164 45165");
    check_with("Date,A\n45163,1", "date_column=none", "Date: 45163 | A: 1");
}

#[test]
fn the_column_that_varies_is_the_index() {
    check(
        "realtime_start,date,A\n2024-02-01,2024-01-15,1.5\n2024-02-01,2024-01-16,2.5",
        ONE,
    );
    check(
        "DATE,TIME PERIOD,A\n2024-01-15,15 Jan 2024,1.5\n2024-01-16,16 Jan 2024,2.5",
        ONE,
    );
    check("A,When\n1.5,2024-01-15\n2.5,2024-01-16", ONE);
}

#[test]
fn dates_that_cannot_be_read_are_refused() {
    check(file(&["2023-02-28", "2023-02-30"]), "invalid_date 3:1");
    check(
        file(&["20230227", "20230228", "20230230"]),
        "invalid_date 4:1",
    );
    check(
        "Data,A\n16 sty 2024,1.5\n15 sty 2024,2.5",
        "invalid_date 2:1",
    );
    check("Date,A\nweek one,1.5\nweek two,2.5", "invalid_date 2:1");
    check(
        "Name,2024-01-15,2024-01-16,2024-01-17\nX,1,2,3\nY,4,5,6",
        "dates_in_header",
    );
}
