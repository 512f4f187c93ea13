//! Workbooks, Parquet and archives. `tests/files/make.py` writes the files.

use std::io::{Cursor, Write};

use flate2::{Compression, write::GzEncoder};
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::support::*;

pub fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/files/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive
            .start_file(*name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An OpenDocument file of one sheet with these rows.
pub fn ods(rows: &str) -> Vec<u8> {
    let sheet = format!(r#"<table:table table:name="A">{rows}</table:table>"#);
    let content = format!("<office:spreadsheet>{sheet}</office:spreadsheet>");
    zip(&[
        (
            "mimetype",
            b"application/vnd.oasis.opendocument.spreadsheet",
        ),
        ("META-INF/manifest.xml", b"<manifest:manifest/>"),
        ("content.xml", content.as_bytes()),
    ])
}

#[test]
fn error_cells_that_excel_saves_as_zero() {
    let row = |(value, shown): (&str, &str)| {
        format!(
            r#"<table:table-row><table:table-cell table:number-columns-repeated="2"/>
            <table:table-cell office:value-type="float" office:value="{value}"
            table:number-columns-repeated="2"><text:p>{shown}</text:p></table:table-cell>
            </table:table-row>"#
        )
    };
    let file = |shown| {
        let rows = [("1.5", "1.5"), ("0", "0"), ("0", shown), ("2.5", "2.5")].map(row);
        ods(&rows.concat().replace("\n            <", "<"))
    };
    let values = "1.5 0 NaN 2.5";
    check(
        file("#N/A"),
        &format!("column_1: {values} | column_2: {values}"),
    );
    check(file("#DIV/0!"), "not_a_number 3:3");
}

#[test]
fn a_flipped_bit_fails_the_checksum_of_its_parquet_page() {
    let mut file = fixture("checked.parquet");
    check(&file, TWO);
    let value = file.windows(8).position(|it| it == 2.5_f64.to_le_bytes());
    file[value.unwrap() + 6] ^= 0x10;
    check(file, "corrupt_file");
}

#[test]
fn excel_2003_xml_with_holdings_before_its_prices() {
    let cell = |kind, text: &str| format!(r#"<Cell><Data ss:Type="{kind}">{text}</Data></Cell>"#);
    let (word, number) = (|text| cell("String", text), |text| cell("Number", text));
    let holdings = format!("<Row>{}{}</Row>", word("AT&T"), number("5")).repeat(200);
    let (header, first) = (word("Date") + &word("A") + &word("B"), number("1.5"));
    let file = format!(
        r#"<?xml version="1.0"?><Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
        <Worksheet ss:Name="Holdings"><Table>{holdings}</Table></Worksheet>
        <Worksheet ss:Name="Prices"><Table><Row ss:Index="3">{header}</Row>
        <Row>{}{first}</Row>
        <Row>{}<Cell ss:Index="3"><Data ss:Type="Number">1.234</Data></Cell></Row>
        </Table></Worksheet></Workbook>"#,
        word("Jan 15, 2024"),
        cell("DateTime", "2024-01-16T00:00:00.000"),
    );
    check(&file, "2024-01-15 2024-01-16 | A: 1.5 NaN | B: NaN 1.234");
    check(&file[..file.len() - 60], "corrupt_file");
}

#[test]
fn workbooks() {
    for name in ["prices.xlsx", "epoch_1904.xlsx", "prices.xls", "prices.ods"] {
        let file = fixture(name);
        check_warned(&file, TWO, &["preamble_skipped", "other_sheets"]);
        check_with(&file, "sheet=gaps", "2024-01-15 2024-01-16 | A: NaN 2.5");
        check_with(&file, "sheet=2", TWO);
        check_with(&file, "sheet=Spoilt", "not_a_number 4:3");
        check_with(&file, "sheet=Times", "2024-01-15T09:30:00 | A: 1.5");
        check_with(&file, "sheet=Absent", "unknown_sheet");
    }
}

#[test]
fn parquet() {
    for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"] {
        check_warned(fixture(&format!("{codec}.parquet")), TWO, &[]);
    }
    let expected = "2024-01-15 2024-01-16 | A: -1.25 NaN | B: 4000000000 1 | C: NaN 0.5";
    check_warned(fixture("types.parquet"), expected, &["text_columns"]);
    check(fixture("zoned.parquet"), ONE);
}

#[test]
fn a_cover_that_fails_and_merged_cells() {
    let file = fixture("report.xlsx");
    check(&file, TWO);
    check_with(&file, "sheet=Merged", TWO);
    check_with(fixture("prices.ods"), "sheet=Merged", TWO);
}

#[test]
fn an_xls_with_an_invalid_directory() {
    let mut file = fixture("prices.xls");
    let name: Vec<u8> = "Workbook".bytes().flat_map(|byte| [byte, 0]).collect();
    let entry = file.windows(16).position(|bytes| bytes == name).unwrap();
    // The entry's left sibling is one that does not exist.
    file[entry + 68..entry + 72].copy_from_slice(&99_u32.to_le_bytes());
    check(file, TWO);
}

#[test]
fn feather_and_other_writers_of_parquet() {
    for name in [
        "lz4.feather",
        "zstd.feather",
        "delta.parquet",
        "duckdb.parquet",
        "arrow_zone.parquet",
        "zoned.feather",
        "zoned_seconds.parquet",
    ] {
        check(fixture(name), TWO);
    }
    let expected = "2024-01-15 2024-01-16 | A: -1.25 NaN | B: 4000000000 1 | C: NaN 0.5";
    check_warned(fixture("types.feather"), expected, &["text_columns"]);
}

#[test]
fn periods_are_their_first_days() {
    // The periods that hold 2024-01-17, by `Period.start_time` of pandas 3.1.
    for (column, start) in [
        ("D", "2024-01-17"),
        ("B", "2024-01-17"),
        ("W-SUN", "2024-01-15"),
        ("W-FRI", "2024-01-13"),
        ("M", "2024-01-01"),
        ("Q-NOV", "2023-12-01"),
        ("Y-JUN", "2023-07-01"),
        ("h", "2024-01-17"),
    ] {
        for name in ["periods.parquet", "periods.feather"] {
            check_with(
                fixture(name),
                &format!("date_column={column}"),
                &format!("{start} | A: 1.5"),
            );
        }
    }
}

#[test]
fn a_zip_with_other_files() {
    let text = b"Date,A\n2024-01-15,1.5\n2024-01-16,2.5\n";
    let file = zip(&[
        ("README", b"Made up.\nVersion 2\n"),
        ("data/a.csv", text),
        ("b.pdf", b"%PDF"),
    ]);
    check_warned(&file, ONE, &["other_tables"]);
    assert_eq!(
        attempt(&file, "").unwrap().detected.path.unwrap(),
        "data/a.csv"
    );
    let two = zip(&[("a.csv", b"Date,A\n2024-01-15,9"), ("b.csv", text)]);
    check_with(&two, "path=b.csv", ONE);
    check_with(&two, "path=c.csv", "unknown_path");
}

#[test]
fn archives() {
    let text = b"Date,A\n2024-01-15,1.5\n2024-01-16,2.5\n";
    check(gzip(text), ONE);
    check([gzip(&text[..20]), gzip(&text[20..])].concat(), ONE);
    check(gzip(&fixture("prices.xlsx")), TWO);
    check(
        gzip(&zip(&[
            ("prices.csv", text),
            ("__MACOSX/._prices.csv", b""),
        ])),
        ONE,
    );
    check(
        zip(&[("a.csv", text), ("b.csv", text)]),
        "unsupported_format",
    );
    check(gzip(&gzip(&gzip(text))), "unsupported_format");
}

#[test]
fn files_cut_short_are_refused() {
    for file in [
        fixture("prices.xlsx"),
        fixture("prices.xls"),
        fixture("snappy.parquet"),
        fixture("lz4.feather"),
        fixture("prices.ods"),
        gzip(b"A\n1.5\n2.5\n"),
    ] {
        check(&file[..file.len() * 2 / 3], "corrupt_file");
    }
}

#[test]
fn damage_to_any_byte_of_parquet_is_survived() {
    let file = fixture("none.parquet");
    let refused = (0..file.len()).filter(|position| {
        let mut damaged = file.clone();
        damaged[*position] ^= 0xff;
        attempt(damaged, "").is_err()
    });
    assert!(refused.count() > file.len() / 4);
}
