//! Files that read as numbers, but not as the right ones. All data is simulated.

use crate::support::*;

fn file(header: &str, rows: impl IntoIterator<Item = String>) -> String {
    let first = chrono::NaiveDate::from_ymd_opt(2024, 1, 1).unwrap();
    let lines = first.iter_days().zip(rows);
    let lines: String = lines.map(|(date, row)| format!("\n{date},{row}")).collect();
    format!("Date,{header}{lines}")
}

/// Between -2 and 2, in no order.
fn noise(row: usize) -> f64 {
    (row * row * 37 % 401) as f64 / 100.0 - 2.0
}

/// The rows of one column that are read as missing, when those in `places` hold `code`.
fn missing(value: fn(usize) -> f64, code: &str, places: &[usize], query: &str) -> Vec<usize> {
    let cell = |row| match places.contains(&row) {
        true => code.into(),
        false => format!("{:.2}", value(row)),
    };
    let table = attempt(file("A", (0..200).map(cell)) + "\n", query).unwrap();
    let values = table.columns[0].values.iter().enumerate();
    values.filter(|it| it.1.is_nan()).map(|it| it.0).collect()
}

#[test]
fn a_code_far_outside_its_column_is_missing() {
    let most = Vec::from_iter(0..150);
    for places in [&[199][..], &[3, 70], &most] {
        for code in ["-99.99", "-999", "-9999.00", "-99.98999786376953"] {
            assert_eq!(missing(noise, code, places, ""), places, "{code}");
        }
        let prices = |row| 100.0 + 50.0 * row as f64;
        assert_eq!(missing(prices, "-99.99", places, ""), places);
    }
    check_warned("A\n-99.99%\n1.5%\n", "A: NaN 0.015", &["missing_codes"]);
}

#[test]
fn the_same_number_among_its_like_is_a_value() {
    assert!(missing(|row| 1e3 * noise(row), "-999", &[3, 70, 150], "").is_empty());
    assert!(missing(|row| 400.0 * noise(row), "-999", &[70], "").is_empty());
    assert!(missing(noise, "-999", &[3, 70], "missing=none").is_empty());
}

#[test]
fn percent_signs_on_some_rows() {
    check("A\n1.5%\n0\n1.5\n", "mixed_percent 4:1");
    check("A\n1.5%\n0\nNA\n", "A: 0.015 0 NaN");
}

#[test]
fn whole_hundreds_beside_what_may_be_a_thousand() {
    check("A\tB\n998\t1\n1.002\t2\n", "ambiguous_decimal 3:1");
    check("A,B\n998,1\n998.002,2\n", "A: 998 998.002 | B: 1 2");
}

#[test]
fn a_row_that_lacks_a_field() {
    let prices = |row| [100.0, 20.0, 500.0].map(|it| format!("{:.2}", it + noise(row)));
    let returns = |row| [0, 1, 2].map(|it| format!("{:.2}", noise(3 * row + it)));
    let read = |cells: &dyn Fn(usize) -> [String; 3], rows: std::ops::Range<usize>, field| {
        let line = |row| {
            let mut cells = cells(row).to_vec();
            if rows.contains(&row) {
                cells.remove(field);
            }
            cells.join(",")
        };
        attempt(file("A,B,C", (0..40).map(line)) + "\n", "")
    };
    for rows in [0..1, 7..8, 7..9, 39..40] {
        let place = format!("ragged_row {}:4", rows.start + 2);
        for field in 0..3 {
            assert_eq!(outline(&read(&returns, rows.clone(), field)), place);
        }
        assert_eq!(outline(&read(&prices, rows.clone(), 0)), place);
        assert_eq!(outline(&read(&prices, rows.clone(), 1)), place);
        let table = read(&prices, rows.clone(), 2).unwrap();
        assert!(table.columns[2].values[rows.start].is_nan());
        assert_eq!(table.warnings[0].code, "short_rows");
    }
    assert_eq!(outline(&read(&prices, 20..40, 1)), "ragged_row 22:4");
    assert!(read(&returns, 0..20, 2).unwrap().columns[2].values[19].is_nan());
    check("Date,A,B\n2024-01-15,1.5\n", "ragged_row 2:3");
}

#[test]
fn a_download_cut_off_within_a_number() {
    let line = |row| format!("{:.2},{:.2}", 20.0 + noise(row), 345.0 + noise(row));
    let whole = file("A,B", (0..40).map(line));
    assert_eq!(attempt(&whole, "").unwrap().rows(), 40);
    for lost in (1..=5).chain(7..=11) {
        let error = attempt(&whole[..whole.len() - lost], "").unwrap_err();
        assert!(error.detail.contains("cut off") && error.line == Some(41));
    }
    assert!(attempt(format!("{}\n", &whole[..whole.len() - 1]), "").is_ok());
}

#[test]
fn a_mistyped_year_does_not_become_the_latest_row() {
    let whole = file("A", (0..40).map(|row| format!("{row}.5")));
    check(
        whole.replace("2024-01-20", "2042-01-20"),
        "invalid_date 21:1",
    );
    let (first, second) = whole.split_once("2024-01-20,19.5\n").unwrap();
    let moved = attempt(format!("{first}{second}\n2024-01-20,19.5\n"), "");
    assert_eq!(outline(&moved), outline(&attempt(whole, "")));
}
