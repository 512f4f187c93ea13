use tailrisk_ingest::{ErrorClass, ReadLimits, ReadOptions, read};

use crate::binary::{fixture, gzip, ods, zip};

const LIMITS: ReadLimits = ReadLimits {
    max_bytes: 100_000,
    max_rows: 20,
    max_columns: 5,
    max_cells: 60,
};

fn refusal(file: impl AsRef<[u8]>, limits: ReadLimits) -> Option<&'static str> {
    let error = read(file.as_ref(), &ReadOptions::default(), &limits).err()?;
    assert_eq!(error.class, ErrorClass::TooLarge, "{error}");
    Some(error.code.as_str())
}

fn table(rows: usize, columns: usize) -> String {
    let lines = (0..rows).map(|row| format!("{}-01-15{}\n", 1000 + row, ",1.5".repeat(columns)));
    format!(
        "A title\nDate{}\n{}",
        ",A".repeat(columns),
        lines.collect::<String>()
    )
}

#[test]
fn limits_are_exact() {
    assert_eq!(refusal(table(20, 3), LIMITS), None);
    assert_eq!(refusal(table(12, 5), LIMITS), None);
    assert_eq!(refusal(table(21, 1), LIMITS), Some("too_many_rows"));
    assert_eq!(refusal(table(1, 6), LIMITS), Some("too_many_columns"));
    assert_eq!(refusal(table(13, 5), LIMITS), Some("too_many_cells"));
    let max_bytes = table(2, 2).len();
    assert_eq!(
        refusal(
            table(2, 2),
            ReadLimits {
                max_bytes,
                ..LIMITS
            }
        ),
        None
    );
    assert_eq!(
        refusal(
            table(2, 2) + "\n",
            ReadLimits {
                max_bytes,
                ..LIMITS
            }
        ),
        Some("too_many_bytes")
    );
}

#[test]
fn far_past_a_limit() {
    assert_eq!(refusal(table(3_000, 1), LIMITS), Some("too_many_rows"));
    assert_eq!(refusal(table(1, 3_000), LIMITS), Some("too_many_columns"));
    assert_eq!(
        refusal(format!("[{}{{}}]", "{},".repeat(3_000)), LIMITS),
        Some("too_many_rows")
    );
    for name in ["zeros.parquet", "zeros.feather"] {
        assert_eq!(refusal(fixture(name), LIMITS), Some("too_many_rows"));
    }
}

#[test]
fn a_long_table_is_measured_after_spreading() {
    let rows: String = (0..15)
        .map(|row| format!("2024-01-{},T{},1\n", 10 + row, row % 5))
        .collect();
    assert_eq!(
        refusal(format!("date,ticker,value\n{rows}"), LIMITS),
        Some("too_many_cells")
    );
}

#[test]
fn small_files_that_expand_are_stopped() {
    let limits = ReadLimits {
        max_bytes: 100_000,
        ..ReadLimits::default()
    };
    let large = vec![b'\n'; 100_001];
    for file in [
        gzip(&large),
        zip(&[("a.csv", &large)]),
        zip(&[("xl/workbook.xml", b""), ("xl/sharedStrings.xml", &large)]),
        fixture("repeated_text.xls"),
    ] {
        assert!(file.len() < limits.max_bytes / 2);
        assert_eq!(refusal(file, limits), Some("too_many_bytes"));
    }
}

#[test]
fn repeated_cells_of_an_opendocument_sheet_are_counted() {
    let row = r#"<table:table-row table:number-rows-repeated="5000">
        <table:table-cell office:value="1" table:number-columns-repeated="3"/></table:table-row>"#;
    assert_eq!(refusal(ods(row), LIMITS), Some("too_many_rows"));
}
