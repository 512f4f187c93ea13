//! Headers, titles, footers, long tables and the order of rows.

use tailrisk_ingest::{RowOrder, SkipReason};

use crate::support::*;

const ROWS: &str = "2024-01-15,1.5,-3\n2024-01-16,2.5,4\n";

#[test]
fn lines_above_the_header() {
    for above in [
        "Daily prices\n",
        "Prices, in dollars, since 1990.\n\n",
        "# exported 2024-02-01\n",
        "2024-02-01\n",
        "Security,XYZ\nStart Date,2024-01-15\nRows,2\nDecimals,4\n\n",
        "Report,,\n,,\n",
    ] {
        check_warned(
            format!("{above}Date,A,B\n{ROWS}"),
            TWO,
            &["preamble_skipped"],
        );
    }
}

#[test]
fn lines_between_the_header_and_the_data() {
    check("Date,A\n-,-\n20240115,1.5\n20240116,2.5", ONE);
    for between in [
        "\n",
        ",USD,USD\n",
        "----,--,--\n",
        "Unit,one,one\nMultiplier:,1,1\n",
        "16:00,9.5,9\n",
    ] {
        check(format!("Date,A,B\n{between}{ROWS}"), TWO);
    }
    check(
        "\"\";A;A_FLAGS\n\"\";A made-up rate;\nEinheit;USD;\nDezimalstellen;4;\n\
         Stand vom;17.01.2024 15:00:00 Uhr;\n\
         2024-01-15;1,5;\n2024-01-16;.;Kein Wert vorhanden\n\"\";Bemerkung: keine",
        "2024-01-15 2024-01-16 | A: 1.5 NaN",
    );
}

#[test]
fn tickers_and_fields_on_separate_rows() {
    let two = |first: &str, second: &str| {
        TWO.replace("A:", &format!("{first}:"))
            .replace("B:", &format!("{second}:"))
    };
    for (header, first, second) in [
        ("Price,Close,Open\nTicker,X,X\nDate,,", "Close", "Open"),
        (
            "Price,Close,Close\nTicker,X,Y\nDate,,",
            "X.Close",
            "Y.Close",
        ),
        ("Ticker,X,Y\nPrice,Close,Open\nDate,,", "X.Close", "Y.Open"),
        (",Close,Close\n,X,Y\nDate,,", "X.Close", "Y.Close"),
        ("Date,Close,Open\n,X,X", "Close", "Open"),
        ("Date,Close,Close\n,X,Y", "X.Close", "Y.Close"),
        (
            ",X,Y\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST",
            "X.PX_LAST",
            "Y.PX_LAST",
        ),
    ] {
        check(format!("{header}\n{ROWS}"), &two(first, second));
    }
    check(
        ",X,,Y,\nDate,Bid,Ask,Bid,Ask\n2024-01-15,1,2,3,4",
        "2024-01-15 | X.Bid: 1 | X.Ask: 2 | Y.Bid: 3 | Y.Ask: 4",
    );
}

#[test]
fn series_that_start_late_are_named_like_the_others() {
    let early: String = (1900..1970)
        .map(|year| format!("{year}-01-15,1.5,\n"))
        .collect();
    let table = attempt(
        format!("Price,Close,Close\nTicker,X,Y\nDate,,\n{early}2024-01-15,1,2"),
        "",
    )
    .unwrap();
    let names: Vec<_> = table
        .columns
        .iter()
        .map(|column| column.name.as_str())
        .collect();
    assert_eq!(names, ["X.Close", "Y.Close"]);
    let table = attempt(
        format!("Date,A\n{}2024-01-15,1", early.replace("1.5,", "")),
        "",
    )
    .unwrap();
    assert_eq!((table.rows(), table.columns[0].values[70]), (71, 1.0));
}

#[test]
fn missing_odd_and_repeated_names() {
    check(
        ROWS,
        "2024-01-15 2024-01-16 | column_1: 1.5 2.5 | column_2: -3 4",
    );
    check("0.5\t1\n0.25\t2", "column_1: 0.5 0.25 | column_2: 1 2");
    check(format!(",A,B\n{ROWS}"), TWO);
    check(
        "Date,0.25,10\n2024-01-15,1.5,2",
        "2024-01-15 | 0.25: 1.5 | 10: 2",
    );
    check(
        ",7203,6758\n2024-01-15,1.5,2",
        "2024-01-15 | 7203: 1.5 | 6758: 2",
    );
    check("0,1\n0.5,1.5\n0.25,2.5", "0: 0.5 0.25 | 1: 1.5 2.5");
    check("# A B\n0.5 1\n0.25 2", "A: 0.5 0.25 | B: 1 2");
    check_warned(
        "Date,A,A,A_2\n2024-01-15,1,2,3",
        "2024-01-15 | A: 1 | A_3: 2 | A_2: 3",
        &["columns_renamed"],
    );
}

#[test]
fn row_names_and_numbers() {
    check_warned(
        "\"A\" \"B\"\n\"2024-01-15\" 1.5 -3\n\"2024-01-16\" 2.5 4",
        TWO,
        &["header_shifted"],
    );
    check(
        "\"Date\" \"A\"\n\"1\" 2024-01-15 1.5\n\"2\" 2024-01-16 2.5",
        ONE,
    );
    check_warned(
        ",Date,A\n0,2024-01-15,1.5\n1,2024-01-16,2.5",
        ONE,
        &["row_numbers_skipped"],
    );
    check(",A\n0,1.5\n1,2.5", "A: 1.5 2.5");
}

#[test]
fn footers() {
    for footer in [
        "Source: made up",
        "\nCopyright 2024, Nobody",
        "Total,4,1",
        ",Highest: 2.5,Lowest: 1.5",
        "\n2024-02-01 10:00",
        "(2 rows)",
    ] {
        check_warned(
            format!("Date,A,B\n{ROWS}{footer}"),
            TWO,
            &["footer_skipped"],
        );
    }
    check_warned(
        "A\n1.5\n2.5\nSource: made up",
        "A: 1.5 2.5",
        &["footer_skipped"],
    );
    check_warned(
        "A,B\n1.5,1\n2.5,2\nMean,1.5",
        "A: 1.5 2.5 | B: 1 2",
        &["footer_skipped"],
    );
}

#[test]
fn only_the_first_table_is_read() {
    for second in [
        "\nAnnual\n,A,B\n2023,9,9\n",
        "\nDate,A,B\n2024-01-15,9,9\n",
        "Date,C\n2024-01-17,9\n2024-01-18,9\n2024-01-19,9",
    ] {
        check_warned(format!("Date,A,B\n{ROWS}{second}"), TWO, &["second_table"]);
    }
    let table = attempt(
        "Title\n,A\n202311,1.5\n202312,2.5\n\nAnnual\n,A\n2023,9\n",
        "",
    )
    .unwrap();
    let skipped: Vec<_> = table
        .detected
        .skipped_lines
        .iter()
        .map(|run| (run.first, run.last, run.reason))
        .collect();
    assert_eq!(
        skipped,
        [
            (1, 1, SkipReason::Preamble),
            (6, 8, SkipReason::SecondTable)
        ]
    );
    assert_eq!(table.detected.header_lines, [2]);
    assert_eq!(outline(&Ok(table)), "2023-11-01 2023-12-01 | A: 1.5 2.5");
}

#[test]
fn interruptions_do_not_end_the_table() {
    for between in ["\n", ",\n", "# a remark\n", "Date,A\n"] {
        check(
            format!("Date,A\n2024-01-15,1.5\n{between}2024-01-16,2.5"),
            ONE,
        );
    }
    check_warned("A\n1.5\n\n2.5", "A: 1.5 2.5", &["blank_rows"]);
}

#[test]
fn rows_are_put_oldest_first() {
    let newest_first = attempt("Date,A\n2024-01-16,2.5\n2024-01-15,1.5", "");
    assert_eq!(outline(&newest_first), ONE);
    assert_eq!(
        newest_first.unwrap().detected.row_order,
        Some(RowOrder::NewestFirst)
    );
    check_warned(
        "Date,A\n2024-01-16,2\n2024-01-17,3\n2024-01-15,1",
        "2024-01-15 2024-01-16 2024-01-17 | A: 1 2 3",
        &["rows_sorted"],
    );
    check_warned(
        "Date,A\n2024-01-15,1.5\n2024-01-15,1.50\n2024-01-16,2.5",
        ONE,
        &["duplicate_rows"],
    );
}

#[test]
fn gaps_and_text_columns() {
    check(
        "Date,A,B\n2024-01-15,NA,NA\n2024-01-16,1,",
        "2024-01-15 2024-01-16 | A: NaN 1 | B: NaN NaN",
    );
    check("A,B\nNA,NA\n1.5,2\n,3", "A: NaN 1.5 NaN | B: NaN 2 3");
    check_warned(
        "Name,Date,A\nX,2024-01-15,1.5\nX,2024-01-16,2.5",
        ONE,
        &["text_columns"],
    );
    check_with(format!("Date,A,B\n{ROWS}"), "ignore_columns=b", ONE);
    check_with(
        format!("Date,A,B\n{ROWS}"),
        "ignore_columns=C",
        "unknown_column",
    );
}

#[test]
fn one_row_is_a_table() {
    for file in [
        "Date,A\n2024-01-15,1.5",
        "Date;A\n15.01.2024;1,5",
        "Date,A\n20240115,1.5",
        "Title\n\nDate,A\n1/15/24,1.5",
    ] {
        check(file, "2024-01-15 | A: 1.5");
    }
    check("Date,A\n2024-01-15,NA", "2024-01-15 | A: NaN");
    check("A,B\n1.5,2", "A: 1.5 | B: 2");
    check("1.5", "column_1: 1.5");
}

#[test]
fn long_tables() {
    let long =
        "date,what,value\n2024-01-15,A,1.5\n2024-01-15,B,-3\n2024-01-16,A,2.5\n2024-01-16,B,4";
    check_warned(long, TWO, &["long_table"]);
    check(
        "date,ticker,value\n2024-01-15,A,1\n2024-01-15,B,2",
        "2024-01-15 | A: 1 | B: 2",
    );
    check(
        "date,ticker,value\n2024-01-15,A,1\n2024-01-16,B,2",
        "2024-01-15 2024-01-16 | A: 1 NaN | B: NaN 2",
    );
    check(
        "PERMNO,date,PRC,RET\n101,20240115,5,0.1\n101,20240116,6,0.2\n102,20240115,7,0.3",
        "2024-01-15 2024-01-16 | 101.PRC: 5 6 | 101.RET: 0.1 0.2 \
         | 102.PRC: 7 NaN | 102.RET: 0.3 NaN",
    );
    check(
        "date,ticker,field,value\n2024-01-15,X,Bid,1\n2024-01-15,X,Ask,2\n\
         2024-01-15,Y,Bid,3\n2024-01-15,Y,Ask,4",
        "2024-01-15 | X.Bid: 1 | X.Ask: 2 | Y.Bid: 3 | Y.Ask: 4",
    );
    check(format!("{long}\n2024-01-16,B,5"), "duplicate_date 6:3");
}

#[test]
fn series_side_by_side_keep_their_own_dates() {
    check(
        "X,,,Y,\nDate,Last,,Date,Last\n2024-01-15,1,,2024-01-12,7\n\
         2024-01-16,2,,2024-01-16,8\n,,,2024-01-17,9",
        "2024-01-12 2024-01-15 2024-01-16 2024-01-17 | X.Last: NaN 1 2 NaN | Y.Last: 7 NaN 8 9",
    );
    let unclear = "Day X,A,Day Y,B\n2024-01-15,1.5,2024-01-16,-3\n2024-01-16,2.5,2024-01-17,4";
    check(unclear, "ambiguous_date_column");
    check_with(unclear, "date_column=Day X", TWO);
}

#[test]
fn an_option_settles_repeated_dates() {
    let file = "Date,A\n2024-01-16,2.5\n2024-01-15,1.5\n2024-01-16,7\n2024-01-16,8";
    check(file, "duplicate_date 4:2");
    check_with(file, "duplicates=first", ONE);
    check_with(file, "duplicates=last", "2024-01-15 2024-01-16 | A: 1.5 8");
    let warnings = attempt(file, "duplicates=last").unwrap().warnings;
    assert!(
        warnings
            .iter()
            .any(|warning| warning.code == "duplicates_dropped")
    );
}

#[test]
fn labels_that_are_numbers_or_merged_or_named() {
    let rows = |code: &str, below: &str| {
        format!("{code},2024-01-15,1.5\n{below},2024-01-16,2.5\n{below},2024-01-17,3.5\n")
    };
    let expected = "2024-01-15 2024-01-16 2024-01-17 | 007: 1.5 2.5 3.5 | 42: 1.5 2.5 3.5";
    let file = format!("k,Date,v\n{}{}", rows("007", "007"), rows("42", "42"));
    check_warned(&file, expected, &["long_table"]);
    check_with(&file, "label_column=none", "duplicate_date 5:1");
    let merged = format!("ticker,Date,v\n{}{}", rows("007", ""), rows("42", ""));
    check_warned(merged, expected, &["long_table", "labels_filled"]);
    let apart = "k,Date,v\n1,2024-01-15,1.5\n2,2024-01-16,2.5";
    check_with(
        apart,
        "label_column=k",
        "2024-01-15 2024-01-16 | 1: 1.5 NaN | 2: NaN 2.5",
    );
    check_with(apart, "label_column=z", "unknown_column");
}

#[test]
fn events_between_prices_are_skipped() {
    for event in [
        "2024-01-16,0.24 Dividend",
        "2024-01-13,4:1 Stock Splits,",
        "2024-01-16,Split",
    ] {
        check_warned(format!("Date,A,B\n{ROWS}{event}"), TWO, &["lines_skipped"]);
        check_warned(
            format!(
                "Date,A,B\n{}",
                ROWS.replacen('\n', &format!("\n{event}\n"), 1)
            ),
            TWO,
            &["lines_skipped"],
        );
    }
}

#[test]
fn field_codes_above_descriptions_and_quoted_lines() {
    check(
        format!("Trddt,A,B\n交易日,开盘价,收盘价\n没有单位,元,元/股\n{ROWS}"),
        TWO,
    );
    check(
        "\"Date,A,B\"\r\n\"2024-01-15,1.5,\"\"-3\"\"\";\r\n\"2024-01-16,2.5,4\"",
        TWO,
    );
}

#[test]
fn a_calculation_beside_the_table() {
    let file = "Date,A,,From,2024-01-15\n2024-01-15,1.5,,,\n2024-01-16,2.5,,Mean,2\n";
    check_warned(file, ONE, &["side_notes_skipped"]);
}

#[test]
fn attributes_below_the_names() {
    for header in [
        "系列名,A\n頻度,日次\n収録開始,昔\n",
        "Series name,A\nAdjustment,Raw\n",
    ] {
        check(format!("{header}2024-01-15,1.5\n2024-01-16,2.5\n"), ONE);
    }
}
