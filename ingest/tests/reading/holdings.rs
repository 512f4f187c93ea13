//! Holdings files, made up in the layouts that brokers and funds use.

use tailrisk_ingest::{Holding, Holdings, Known, ReadError, ReadLimits, RowKind, read_holdings};

use crate::binary::gzip;

fn attempt(file: impl AsRef<[u8]>, query: &str) -> Result<Holdings, ReadError> {
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    let query: serde_json::Value = pairs.collect();
    let known = Known {
        has_date: query.get("date").is_some(),
        ignored: Vec::from_iter(query["ignore"].as_str().map(String::from)),
    };
    let options = serde_json::from_value(query.clone()).unwrap();
    let columns = serde_json::from_value(query).unwrap();
    read_holdings(
        file.as_ref(),
        &options,
        &ReadLimits::default(),
        &columns,
        &known,
    )
}

/// `A 5 EUR 2024-01-15 | cash 10`, or a refusal's code and line.
#[track_caller]
fn check(file: impl AsRef<[u8]>, query: &str, expected: &str) {
    let write = |it: &Holding| {
        let name = if it.is_cash { "cash" } else { &it.name };
        let more = it
            .currency
            .iter()
            .cloned()
            .chain(it.date.map(|it| it.to_string()));
        more.fold(format!("{name} {}", it.units), |all, more| {
            all + " " + &more
        })
    };
    let outcome = attempt(file, query);
    let found = match &outcome {
        Ok(holdings) => Vec::from_iter(holdings.rows.iter().map(write)).join(" | "),
        Err(error) => format!("{} {}", error.code, error.line.unwrap_or(0)),
    };
    assert_eq!(found, expected, "{:?}", outcome.err());
}

const TWO: &str = "OAK 1200 | ELM -35";

#[test]
fn the_table_is_found_by_its_headings() {
    for file in [
        "Ticker,Shares,Price\nOAK,1200,14.5\nELM,-35,7",
        "Price;Qty (Quantity);Symbol\n14,5;1.200;OAK\n7;(35);ELM",
        "Fund Ticker,Holding Ticker,Shares/Par Value\nF,OAK,\"1,200\"\nF,ELM,-35",
        "My fund\nShares Outstanding,900\n\nName\tStück\nOAK\t1200\nELM\t-35\n\nNo advice, none.",
        "Symbol,Side,Quantity\nOAK,Long,1200\nELM,Short,35",
        "Symbol,Position,Volume\nOAK,1200,7\nELM,-35,8",
        r#"{"fund": "F", "holdings": [{"symbol": "OAK", "qty": 1200},
            {"symbol": "ELM", "qty": -35}]}"#,
    ] {
        check(file, "", TWO);
        check(gzip(file.as_bytes()), "", TWO);
    }
    check(
        "Ticker,Shares\nNA,1\n0700,2\n7203,3",
        "",
        "NA 1 | 0700 2 | 7203 3",
    );
}

#[test]
fn columns_that_the_headings_do_not_settle() {
    let error = attempt("What,Lots\nOAK,1200\nELM,-35", "").unwrap_err();
    assert!(error.code == "no_table" && *error.names == ["What", "Lots"]);
    check(
        "What,Lots\nOAK,1200\nELM,-35",
        "name_column=what&units_column=2",
        TWO,
    );
    check("OAK,1200\nELM,-35", "name_column=1&units_column=2", TWO);
    let file = "Ticker,Shares,Units\nOAK,1200,12\nELM,-35,1";
    check(file, "", "ambiguous_holdings 0");
    check(file, "units_column=Shares", TWO);
}

#[test]
fn a_number_is_never_guessed() {
    for (file, line) in [
        ("Ticker;Shares\nELM;35\nOAK;1.200", 3),
        ("Ticker,Shares\nOAK,1.200", 2),
        ("Ticker;Shares;Price\nELM;35;7.5\nOAK;1.200;14.5", 3),
        ("Ticker,Shares,Price,Value\nOAK,1.234,14.5,17893", 2),
    ] {
        check(file, "", &format!("ambiguous_decimal {line}"));
    }
    check("Ticker;Shares\nOAK;1.200\nELM;-35", "decimal=comma", TWO);
    check("Ticker,Shares,Price\nOAK,514.326,14.5", "", "OAK 514.326");
    for units in ["ten", "5%", "$500", "2M"] {
        check(
            format!("Ticker,Shares\nOAK,1\nELM,{units}"),
            "",
            "not_a_number 3",
        );
    }
    check(
        "Ticker,Shares,Price\nOAK,1,200,14.5\nELM,5,7",
        "",
        "ragged_row 2",
    );
    check("Ticker,Shares,Price\nOAK,14.5\nELM,5,7", "", "ragged_row 2");
}

#[test]
fn no_position_is_dropped_unasked() {
    let file = "Ticker,Shares\nOAK,1200\nASH,\nELM,-35";
    check(file, "", "ambiguous_holdings 3");
    check(file, "ignore=ASH", TWO);
    check(file.replace("ASH", "Ash Ltd"), "", "ambiguous_holdings 3");
    check(file.replace("ASH", "Bonds"), "", TWO);
    check("Ticker,Shares\nOAK,1200\n,5", "", "ambiguous_holdings 3");
    check("Name,Shares\nOak Inc,lots\nElm Inc,5", "", "not_a_number 2");
    check(
        "Ticker,ISIN,Name,Shares\n,XS0000000001,A,1\n-,,Ash Ltd,2",
        "",
        "XS0000000001 1 | Ash Ltd 2",
    );
}

#[test]
fn totals_and_cash_are_told_from_companies() {
    let file = "Symbol,Description,Quantity,Price,Market Value,Type\nStocks\n\
        TOTAL,Total SE,10,50,500,Cash\nCASH,Cash Bank Inc,5,40,200,Cash\n\
        Subtotal of Stocks,,15,,700,\nSWPXX,Sweep Money Market,70.5,1,70.5,\n\
        EUR,EUR CASH,30,110,33,\nCash & Cash Investments,--,--,--,$812.40,\nAccount Total,,,,1616,";
    check(
        file,
        "",
        "TOTAL 10 | CASH 5 | cash 70.5 | cash 30 EUR | cash 812.4",
    );
    let skipped = attempt(file, "").unwrap().reading.skipped;
    let skipped = Vec::from_iter(skipped.iter().map(|it| (it.line, it.reason)));
    assert_eq!(
        skipped,
        [(2, RowKind::Note), (5, RowKind::Total), (9, RowKind::Total)]
    );
    check("Ticker,Shares\nOAK,1200\nELM,-35\nTotal,1165", "", TWO);
    check(
        "Ticker,Shares,Price\nOAK,1200,1\nELM,-35,2\nTotal,1165,3",
        "",
        TWO,
    );
    check(
        "Name,Units\nCash Converters,5\nCash balance,7",
        "",
        "Cash Converters 5 | cash 7",
    );
}

#[test]
fn accounts_are_added_and_trades_are_not() {
    let trades = "Transaction Type,Symbol,Shares\nBuy,OAK,4\n";
    let accounts = "First\nSymbol,Shares\nOAK,1200\n\nSecond\nSymbol,Shares\nELM,-35\n";
    check(format!("{accounts}\n{trades}"), "", TWO);
    check(format!("{accounts}\nSymbol,Dividend\nOAK,3\n"), "", TWO);
    check(trades, "", "no_table 0");
    check(
        format!("{accounts}\nTicker,Units,Fee\nOAK,3,1\n"),
        "",
        "ambiguous_holdings 0",
    );
    let sections = "Performance,Header,Symbol,Prior Quantity,Current Quantity\n\
        Performance,Data,OAK,1,1200\nOpen Positions,Header,DataDiscriminator,Symbol,Quantity\n\
        Open Positions,Data,Summary,OAK,1200\nOpen Positions,Data,Lot,OAK,700\n\
        Open Positions,Data,Summary,ELM,-35\nFees,Header,Kind,Note,Paid\nFees,Data,A,B,5\n";
    check(sections, "", TWO);
}

#[test]
fn two_companies_under_one_ticker_stay_apart() {
    let file = "Ticker,Name,Shares\nOAK,Oak & Co,1\nOAK,Oak KGaA,2\nELM,Elm,3\nELM,ELM INC,4";
    check(
        file,
        "",
        "OAK (Oak & Co) 1 | OAK (Oak KGaA) 2 | ELM 3 | ELM 4",
    );
    check(
        "Ticker,ISIN,Shares\nOAK,US01,1\nOAK,DE02,2",
        "",
        "US01 1 | DE02 2",
    );
    check(
        "Ticker,Currency,Shares\nOAK,USD,1\nOAK,EUR,2",
        "",
        "OAK (USD) 1 USD | OAK (EUR) 2 EUR",
    );
}

#[test]
fn dates_and_currencies() {
    let file = "Date,Ticker,Units,Price\n15/01/2024,OAK,1,€5\n16/01/2024,OAK,2,€6";
    check(file, "", "OAK 1 EUR 2024-01-15 | OAK 2 EUR 2024-01-16");
    check(
        "Date,Ticker,Units\n01/02/2024,OAK,1",
        "",
        "ambiguous_date_order 2",
    );
    check("Ticker,Units,Price (CHF)\nOAK,1,5", "", "OAK 1 CHF");
    check("Date,Ticker,Units\n01/02/2024,OAK,1", "date=given", "OAK 1");
    let block = |day| format!("Holdings as of Jan {day}, 2024\nTicker,Units\nOAK,{day}\n\n");
    let as_of = attempt(block(15), "").unwrap().as_of.unwrap();
    assert_eq!(as_of.to_string(), "2024-01-15");
    check(
        block(15) + &block(16),
        "",
        "OAK 15 2024-01-15 | OAK 16 2024-01-16",
    );
}
