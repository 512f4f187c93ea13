//! Encodings, line ends, delimiters and quotes.

use chrono::Datelike;

use crate::support::*;

const FILE: &str = "Date,A,B\n2024-01-15,1.5,-3\n2024-01-16,2.5,4\n";

#[test]
fn a_clean_file_has_no_warnings() {
    check_warned(FILE, TWO, &[]);
    check_warned(FILE.trim_end(), TWO, &[]);
}

#[test]
fn unicode_encodings() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    };
    let marked = format!("\u{feff}{FILE}");
    check(&marked, TWO);
    check(utf16(&marked, u16::to_le_bytes), TWO);
    check(utf16(&marked, u16::to_be_bytes), TWO);
    check(utf16(FILE, u16::to_le_bytes), "unsupported_format");
    check_with(utf16(FILE, u16::to_le_bytes), "encoding=utf-16le", TWO);
}

#[test]
fn code_pages() {
    for (label, name) in [
        ("windows-1252", "Eröffnung €"),
        ("windows-1251", "Цена закрытия"),
        ("shift_jis", "日経平均株価の終値"),
    ] {
        let text = format!("Date;{name}\n2024-01-15;1,5\n");
        let (bytes, ..) = encoding_rs::Encoding::for_label(label.as_bytes())
            .unwrap()
            .encode(&text);
        check_warned(
            bytes,
            &format!("2024-01-15 | {name}: 1.5"),
            &["encoding_guessed"],
        );
    }
    check_with(
        b"Date;Z\xe1v\xecr\n2024-01-15;1,5",
        "encoding=windows-1250",
        "2024-01-15 | Závěr: 1.5",
    );
    check_with(b"A\n\xe9\n", "encoding=utf-8", "invalid_encoding");
    check_with(FILE, "encoding=morse", "unknown_encoding");
}

#[test]
fn line_ends_count_as_one_line() {
    for end in ["\r\n", "\r", "\r\r\n"] {
        check(FILE.replace('\n', end), TWO);
        check(
            FILE.replace("2.5", "x").replace('\n', end),
            "not_a_number 3:2",
        );
    }
    check(FILE.replace('\n', "\n\n"), TWO);
    check(format!("{FILE}\u{1a}"), TWO);
}

#[test]
fn delimiters() {
    for delimiter in [";", "\t", "|", " ", "    ", ", ", " ; "] {
        check(FILE.replace(',', delimiter), TWO);
    }
    check(format!("sep=;\n{}", FILE.replace(',', ";")), TWO);
    check(FILE.replace('\n', ",,\n"), TWO);
    check(
        "| Date | A |\n|---|---|\n| 2024-01-15 | 1.5 |\n| 2024-01-16 | 2.5 |",
        ONE,
    );
    check(
        "Date\tName\tA\n2024-01-15\tTop 500 Fund\t1.5\n2024-01-16\tTop 500 Fund\t2.5",
        ONE,
    );
}

#[test]
fn spaces_inside_dates_and_names() {
    check(
        "Date         A   B\n15 Jan 2024  1.5 -3\n16 Jan 2024  2.5 4",
        TWO,
    );
    check(
        "Date        Adj Close\n2024-01-15  1.5",
        "2024-01-15 | Adj Close: 1.5",
    );
    check(
        "Date Time A\n2024-01-15 09:30 1.5",
        "2024-01-15T09:30:00 | A: 1.5",
    );
    check(
        "Date A B\n2024-01-15 1.5 -3\n2024-01-16   4\n",
        "ragged_row 3:3",
    );
}

#[test]
fn quotes() {
    check(
        "Date, \"A\"\n\"2024-01-15\", \"1.5\"\n2024-01-16,=\"2.5\"",
        ONE,
    );
    check(
        "Date,\"Say \"\"A\"\",\nplease\"\n2024-01-15,1.5",
        "2024-01-15 | Say \"A\", please: 1.5",
    );
    check(
        "Date,A,Note\n2024-01-15,1.5,\"two\nlines\"\n2024-01-16,x,",
        "not_a_number 4:2",
    );
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    check(
        "Date,A,Note\n2024-01-15,1.5,\"open\n2024-01-16,2.5,fine",
        ONE,
    );
    check("Date,A,Note\n2024-01-15,1.5,\"\n2024-01-16,2.5,\"\n", ONE);
}

#[test]
fn one_column_with_decimal_commas_is_not_two() {
    check("A\n1,5\n-2,25\n3\n", "A: 1.5 -2.25 3");
    check("A\n1 234,5\n2 345,5\n", "A: 1234.5 2345.5");
    check("A,B\n1,5\n2,25\n", "A: 1 2 | B: 5 25");
    check("1,5\n2,25\n", "ambiguous_delimiter");
    check_with("1,5\n2,25\n", "decimal=comma", "column_1: 1.5 2.25");
    check_with(
        "1,5\n2,25\n",
        "delimiter=comma",
        "column_1: 1 2 | column_2: 5 25",
    );
}

#[test]
fn other_formats_are_named() {
    for file in [
        &b"%PDF-1.7"[..],
        b"<!DOCTYPE html><p>1,2</p>",
        b"\x01\x02\x00\x03\x04\x05\x06\x07\x08",
    ] {
        check(file, "unsupported_format");
    }
    for file in ["", " \n", "Date,A\n", "Only some words."] {
        check(file, "no_table");
    }
}

/// Long enough to be split in several rounds of pieces, whose ends fall anywhere.
#[test]
fn a_large_file_reads_the_same_in_every_dialect() {
    let first = chrono::NaiveDate::from_ymd_opt(1950, 1, 1).unwrap();
    let value = |row: usize, column: usize| (row * 7_919 + column * 104_729) % 1_000_003;
    let rows = 12_000;
    for (form, separator, mark, note, end) in [
        ("%F", ",", ".", "", "\n"),
        ("%d.%m.%Y", ";", ",", "", "\r\n"),
        ("\"%m/%d/%Y\"", ",", ".", "\"a\nlong\n\nnote\"", "\n"),
        ("%FT00:00:00Z", "\t", ",", "", "\r"),
    ] {
        let line = |(row, date): (usize, chrono::NaiveDate)| {
            let number = |column| format!("{:.*}", column + 1, value(row, column) as f64 / 10.0);
            let numbers = [0, 1, 2, 3].map(|column| number(column).replace('.', mark));
            let (date, numbers) = (date.format(form), numbers.join(separator));
            format!("{date}{separator}{numbers}{separator}{note}{end}")
        };
        let header = ["Date", "A", "B", "C", "D", "Note"].join(separator);
        let body: String = first.iter_days().take(rows).enumerate().map(line).collect();
        let file = format!("{header}{end}{body}");
        let table = attempt(&file, "").unwrap();
        let days = (0..rows as i64).map(|row| (row - 7_305) * 86_400_000_000);
        assert!(days.eq(table.index.unwrap().micros), "{form}");
        for (column, found) in table.columns[..4].iter().enumerate() {
            let expected = (0..rows).map(|row| value(row, column) as f64 / 10.0);
            assert!(expected.eq(found.values.iter().copied()), "{form}");
        }
        let spoilt = line((0, first.with_year(2000).unwrap())).replacen(
            separator,
            &format!("{separator}x"),
            1,
        );
        let lines = 2 + rows * (1 + note.matches('\n').count());
        check(file + &spoilt, &format!("not_a_number {lines}:2"));
    }
}
