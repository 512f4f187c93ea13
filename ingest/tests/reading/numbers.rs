use crate::support::*;

fn file(cells: &[&str]) -> String {
    let rows = cells
        .iter()
        .enumerate()
        .map(|(row, cell)| format!("2024-01-{}\t{cell}\n", 10 + row));
    format!("Date\tA\n{}", rows.collect::<String>())
}

#[track_caller]
fn check_values(cells: &[&str], query: &str, expected: &str) {
    let outline = outline(&attempt(file(cells), query));
    assert_eq!(outline.rsplit("A: ").next().unwrap(), expected, "{cells:?}");
}

#[test]
fn forms_of_a_number() {
    for cell in [
        "-1234.5",
        "-1234,5",
        "-1,234.5",
        "-1.234,5",
        "-1 234,5",
        "-1\u{a0}234,5",
        "-1'234.5",
        "−1234.5",
        "(1,234.50)",
        "($1,234.50)",
        "-$1,234.50",
        "$-1234.5",
        "-1.234,50 €",
        "CHF -1234.5",
        "1234.5-",
        "-1.2345e3",
        "-1,2345E+03",
        "-1.2345K",
        "-123450%",
    ] {
        check_values(&[cell], "", "-1234.5");
    }
    check_values(
        &["+.5", "5.", "12,34,567.5", "2.5M", "1.25B", "007"],
        "",
        "0.5 5 1234567.5 2500000 1250000000 7",
    );
}

#[test]
fn scaling_adds_no_rounding_error() {
    check_values(&["1.37%", "-0.07 %", "(2.9%)"], "", "0.0137 -0.0007 -0.029");
    check_values(&["1.1K", "8.29M"], "", "1100 8290000");
}

#[test]
fn any_digits_and_exponent_give_the_nearest_double() {
    let (mut file, mut expected) = ("A\n".to_string(), Vec::<f64>::new());
    for step in 1..4_000_u64 {
        let digits = format!("{:020}", step.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let (fraction, power) = (&digits[step as usize % 19..], step as i32 % 61 - 30);
        let text = format!("{}.{fraction}e{power:+03}", step % 9 + 1);
        expected.push(text.parse().unwrap());
        file += &format!("{text}\n");
    }
    assert_eq!(attempt(file, "").unwrap().columns[0].values, expected);
}

#[test]
fn near_numbers_are_refused() {
    for cell in [
        "1.2.3",
        "1,23,4",
        "12abc",
        "USD3M",
        "--5",
        "(5",
        "1e999",
        "inf",
        "0x1F",
        "1 2",
        "5%%",
        "<0.01",
        "#DIV/0!",
        "1.5 Dividend",
    ] {
        check_values(&["1.5", cell, "2.5"], "", "not_a_number 3:2");
    }
}

#[test]
fn missing_codes() {
    for cell in [
        "", "null", "NA", "N/A", "NaN", "nan", "#N/A", "#N/A N/A", ".", "-", "--",
    ] {
        check_values(&[cell, "1.5", cell], "", "NaN 1.5 NaN");
    }
    check_values(
        &["C", "-99.990", "1.5", "-999"],
        "missing=C,-99.99,-999",
        "NaN NaN 1.5 NaN",
    );
    check_values(&["-99,99", "1,5"], "missing=-99,99;", "NaN 1.5");
    check_values(&["-99,99", "1,5"], "missing=-99.99", "NaN 1.5");
    check_with("A\nC\n1.5\nC", "missing=C", "A: NaN 1.5 NaN");
}

#[test]
fn the_column_then_the_file_decides_the_decimal_mark() {
    check_values(&["1,234", "0,5"], "", "1.234 0.5");
    check_values(&["1,234", "999.5"], "", "1234 999.5");
    check_values(&["1.234", "1.234.567"], "", "1234 1234567");
    check("A;B\n1.234;0,5", "A: 1234 | B: 0.5");
    check("A;B\n1.234;0.5", "A: 1.234 | B: 0.5");
    check_warned("A,B\n1.234,5", "A: 1.234 | B: 5", &[]);
    check_warned("A;B\n1,234;5", "A: 1.234 | B: 5", &["decimal_assumed"]);
}

#[test]
fn an_open_or_mixed_decimal_mark_is_refused() {
    check("A;B\n1.234;5", "ambiguous_decimal 2:1");
    check_values(&["1,234"], "", "ambiguous_decimal 2:2");
    check_values(&["1,234"], "decimal=point", "1234");
    check_values(&["1,234"], "decimal=comma", "1.234");
    check_values(&["1.5"], "decimal=comma", "mixed_decimal_marks 2:2");
    check_values(&["1.5", "2,5", "3.5"], "", "mixed_decimal_marks 3:2");
    check_values(
        &["1.101", "1.102", "1.103", "1,1", "1.104", "1.105", "1.106"],
        "",
        "ambiguous_decimal 2:2",
    );
}

#[test]
fn decimals_turned_into_dates_spoil_their_column() {
    let rows = "2024-01-15;1;0,9\n2024-01-16;2;01.01.2021\n2024-01-17;3;04. Jan";
    check_warned(
        format!("Date;A;B\n{rows}"),
        "2024-01-15 2024-01-16 2024-01-17 | A: 1 2 3",
        &["damaged_columns"],
    );
    check_with(
        format!("Date;A;B\n{rows}"),
        "ignore_columns=A",
        "not_a_number 3:3",
    );
}
