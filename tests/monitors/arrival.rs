//! A day's prices that come in parts, and holidays, which look like them.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Service};

/// Tickers that move nearly as one, and that all fall by 8% on row 300.
struct Tickers {
    feed: Feed,
    count: usize,
}

impl Tickers {
    fn new(api: &Client, count: usize) -> Self {
        let feed = Feed::new(api, 300);
        Self { feed, count }
    }

    fn price(&self, ticker: usize, row: usize) -> f64 {
        let own = 1.0 + 0.002 * ((row.min(299) * (ticker + 2)) as f64).sin();
        self.feed.rows[row].1 * own * if row < 300 { 1.0 } else { 0.92 }
    }

    /// The cells that are `shut` are empty.
    fn file(
        &self,
        tickers: &[usize],
        rows: std::ops::Range<usize>,
        shut: fn(usize, usize) -> bool,
    ) -> String {
        let mut file = String::from("Date");
        file.extend(tickers.iter().map(|it| format!(",T{it}")));
        for row in rows {
            file += &format!("\n{}", self.feed.date(row));
            file.extend(tickers.iter().map(|&it| match shut(it, row) {
                true => ",".to_owned(),
                false => format!(",{}", self.price(it, row)),
            }));
        }
        file
    }

    #[track_caller]
    fn send(&self, api: &Client, dataset: &str, tickers: &[usize], row: usize) {
        let path = format!("/v1/datasets/{dataset}/rows?revise=true");
        let file = self.file(tickers, row..row + 1, never);
        api.post_bytes(&path, file).expect(200);
    }

    fn units(&self, ticker: usize) -> f64 {
        if ticker < self.count / 2 {
            100.0
        } else {
            -100.0
        }
    }

    /// Long in the first half and short in the second, each in the dataset of its half.
    fn watch(&self, api: &Client, datasets: [&str; 2]) -> Monitor {
        let position = |it: usize| {
            let dataset = datasets[2 * it / self.count];
            json!({"column": format!("T{it}"), "dataset_id": dataset, "units": self.units(it)})
        };
        let target = json!({"positions": Value::from_iter((0..self.count).map(position))});
        let changes = json!({"dataset_id": datasets[0], "target": target});
        self.feed.watch(api, changes)
    }

    fn loss(&self, tickers: std::ops::Range<usize>, row: usize) -> f64 {
        let loss = |it| self.units(it) * (self.price(it, row - 1) - self.price(it, row));
        tickers.map(loss).sum()
    }
}

fn never(_: usize, _: usize) -> bool {
    false
}

fn is_waiting(monitor: &Value) -> bool {
    texts(&monitor["warnings"], "code").contains(&"prices_awaited".into())
}

#[test]
fn tickers_one_by_one_give_a_book_one_forecast_and_no_alert_in_a_few_updates() {
    let api = Service::start();
    let (tickers, all) = (Tickers::new(&api, 32), Vec::from_iter(0..32));
    let dataset = api.upload(tickers.file(&all, 0..300, never));
    let monitor = tickers.watch(&api, [&dataset; 2]);
    let (told, mut updates) = (monitor.story(&api).len(), Vec::new());
    for ticker in 0..32 {
        tickers.send(&api, &dataset, &[ticker], 300);
        let state = monitor.current(&api);
        assert_eq!(is_waiting(&state), ticker < 31);
        assert_eq!(state["origin"], tickers.feed.date(299 + ticker / 31));
        updates.push(api.database().text("select updated_at::text from monitors"));
    }
    updates.dedup();
    assert!(updates.len() <= 8, "{updates:?}");
    let story = monitor.story(&api).split_off(told);
    assert_eq!(story.iter().filter(|it| *it == "forecast").count(), 1);
    assert!(!story.iter().any(|it| it.ends_with("raised")), "{story:?}");
    let ledger = monitor.ledger(&api, 0);
    let loss = tickers.loss(0..32, 300);
    assert_close(&numbers(&ledger["loss"])[20..], &[loss], 1e-9);
    assert_eq!(ledger["backfilled"][20], false);

    // An earlier date is corrected at once, even while the next is awaited.
    tickers.send(&api, &dataset, &all[..20], 301);
    assert!(is_waiting(&monitor.current(&api)));
    let (date, price) = (tickers.feed.date(300), tickers.price(0, 300) + 0.1);
    let path = format!("/v1/datasets/{dataset}/rows?revise=true");
    (api.post_bytes(&path, format!("Date,T0\n{date},{price}"))).expect(200);
    let losses = numbers(&monitor.ledger(&api, 0)["loss"]);
    assert_close(&losses[20..], &[loss - 10.0], 1e-9);
}

#[test]
fn a_whole_row_with_a_holiday_is_taken_in_at_once() {
    let api = Service::start();
    let (tickers, all) = (Tickers::new(&api, 4), [0, 1, 2, 3]);
    let halted = |ticker: usize, row: usize| ticker == 3 && row == 300;
    let shut_before = |ticker: usize, row: usize| ticker > 0 && [200, 300].contains(&row);
    for (shut, open) in [(halted as fn(_, _) -> _, 0..3), (shut_before, 0..1)] {
        let dataset = api.upload(tickers.file(&all, 0..300, shut));
        let monitor = tickers.watch(&api, [&dataset; 2]);
        let path = format!("/v1/datasets/{dataset}/rows");
        (api.post_bytes(&path, tickers.file(&all, 300..301, shut))).expect(200);
        assert!(monitor.alerts(&api).contains(&"violation".into()));
        let losses = numbers(&monitor.ledger(&api, 0)["loss"]);
        assert_close(&losses[20..], &[tickers.loss(open, 300)], 1e-9);
    }
}

#[test]
fn a_market_in_another_dataset_is_awaited_for_one_row() {
    let api = Service::start();
    let tickers = Tickers::new(&api, 2);
    let [long, short] = [0, 1].map(|it| api.upload(tickers.file(&[it], 0..300, never)));
    let monitor = tickers.watch(&api, [&long, &short]);
    let origin_after = |dataset: &str, ticker, row| {
        tickers.send(&api, dataset, &[ticker], row);
        monitor.current(&api)["origin"].clone()
    };
    let told = monitor.story(&api).len();
    for row in 300..303 {
        assert_eq!(origin_after(&long, 0, row), tickers.feed.date(row - 1));
        assert_eq!(origin_after(&short, 1, row), tickers.feed.date(row));
    }
    assert!(!monitor.story(&api)[told..].contains(&"violation raised".into()));

    // Row 303 is taken for a holiday, and its loss is restated when its price does come.
    assert_eq!(origin_after(&long, 0, 303), tickers.feed.date(302));
    assert_eq!(origin_after(&long, 0, 304), tickers.feed.date(303));
    origin_after(&short, 1, 303);
    assert_eq!(origin_after(&short, 1, 304), tickers.feed.date(304));
    let ledger = monitor.ledger(&api, 0);
    let losses = [303, 304].map(|row| tickers.loss(0..2, row));
    assert_close(&numbers(&ledger["loss"])[23..], &losses, 1e-9);
    assert_eq!(ledger["backfilled"][24], true);

    // An empty row says that the market was shut.
    assert_eq!(origin_after(&long, 0, 305), tickers.feed.date(304));
    let empty = tickers.file(&[1], 305..306, |_, _| true);
    (api.post_bytes(&format!("/v1/datasets/{short}/rows"), empty)).expect(200);
    assert_eq!(monitor.current(&api)["origin"], tickers.feed.date(305));
}
