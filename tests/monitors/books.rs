//! Monitors of a stored book, as it was held.

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Service, id};

pub struct Book(pub String);

impl Book {
    pub fn new(api: &Client, feed: &Feed) -> Self {
        let book = json!({
            "dataset_id": feed.id, "instruments": [{"name": "BANK", "group": "equity/banks"}],
            "benchmark": [{"column": "INDEX", "weight": 1}],
        });
        Self(id(&api.post("/v1/books", &book).expect(201)))
    }

    /// `query` begins with the date.
    #[track_caller]
    pub fn hold(&self, api: &Client, query: &str, bank: f64) {
        let reply = api.post(
            &format!("/v1/books/{}/holdings?date={query}", self.0),
            &book(bank),
        );
        assert!(reply.status < 300, "{}", reply.text());
    }

    #[track_caller]
    pub fn watch(&self, api: &Client, feed: &Feed, limits: Value) -> Monitor {
        feed.watch(api, self.changes(limits))
    }

    pub fn changes(&self, limits: Value) -> Value {
        let target = json!({"book_id": self.0});
        json!({"target": target, "dataset_id": null, "backfill": null, "limits": limits})
    }

    /// The VaR that the risk route gives, with `changes` put into its request.
    #[track_caller]
    pub fn var(&self, api: &Client, changes: Value) -> f64 {
        let request =
            json!({"book_id": self.0, "window": WINDOW, "model": {"kind": "delta_normal"}});
        var(&api
            .post("/v1/portfolio/risk", &merged(request, changes))
            .expect(200))
    }
}

#[test]
fn the_order_of_prices_and_holdings_changes_nothing() {
    let api = Service::start();
    // Prices of rows 300 and 301, and the holdings of row 300.
    let [first, others @ ..] = ["php", "hpp", "pph"].map(|steps| {
        let mut feed = Feed::new(&api, 300);
        feed.rows[300].2 = feed.rows[299].2 * 0.9;
        let book = Book::new(&api, &feed);
        book.hold(&api, feed.date(290), 1000.0);
        let monitor = book.watch(&api, &feed, json!([limit(json!({"max": 1e9}))]));
        for step in steps.chars() {
            match step {
                'p' => feed.append(&api, 1),
                _ => book.hold(&api, feed.date(300), 1.0),
            }
            monitor.current(&api);
        }
        let (ledger, report) = (monitor.ledger(&api, 0), monitor.report(&api, ""));
        let loss = |row: usize, bank: f64| {
            let (before, now) = (&feed.rows[row - 1], &feed.rows[row]);
            bank * (before.2 - now.2) - 3.0 * (before.1 - now.1)
        };
        assert_eq!(ledger["index"][0], feed.date(291));
        let losses = [loss(300, 1000.0), loss(301, 1.0)];
        assert_close(&numbers(&ledger["loss"])[9..], &losses, 1e-9);
        let overshootings = report["overshootings"].as_array().unwrap();
        assert!(overshootings.iter().any(|it| it["date"] == feed.date(300)));
        for row in [0, 10] {
            let then =
                json!({"as_of": feed.date(290 + row), "revisions": ledger["revisions"][row]});
            assert_close(
                &[book.var(&api, then)],
                &numbers(&ledger["var"])[row..=row],
                1e-6,
            );
        }
        [
            numbers(&ledger["var"]),
            numbers(&report["limits"][0]["value"]),
        ]
        .concat()
    });
    others.iter().for_each(|it| assert_close(it, &first, 1e-6));
}

#[test]
fn prices_that_come_before_a_daily_books_holdings_raise_no_alert() {
    let api = Service::start();
    let mut feed = Feed::new(&api, 300);
    let book = Book::new(&api, &feed);
    (297..300).for_each(|row| book.hold(&api, feed.date(row), 1000.0 + row as f64));
    let max = 1.2 * book.var(&api, json!({}));
    let monitor = book.watch(&api, &feed, json!([limit(json!({"max": max}))]));
    feed.append_move(&api, 1.2);
    let waiting = monitor.current(&api);
    assert!(var(&waiting) > max);
    assert!(texts(&waiting["warnings"], "code").contains(&"holdings_awaited".into()));
    book.hold(&api, feed.date(300), 1.0);
    assert!(
        !monitor
            .story(&api)
            .contains(&"limit_breached raised".into())
    );
    book.hold(&api, &format!("{}&revise=true", feed.date(300)), 5000.0);
    assert!(monitor.alerts(&api).contains(&"limit_breached".into()));
}

#[test]
fn a_long_history_is_taken_in_slices_and_a_late_correction_redoes_only_its_own_rows() {
    let api = Service::start();
    let feed = Feed::new(&api, 420);
    let book = Book::new(&api, &feed);
    let lines = (270..420).map(|row| format!("{},BANK,{row}\n", feed.date(row)));
    let file = "Date,Ticker,Units\n".to_owned() + &lines.collect::<String>();
    let path = format!("/v1/books/{}", book.0);
    assert!(api.post_bytes(&format!("{path}/holdings"), file).status < 300);
    let monitor = book.watch(&api, &feed, json!([]));
    let before = monitor.ledger(&api, 0);
    let loss = |row: usize| row as f64 * (feed.rows[row].2 - feed.rows[row + 1].2);
    assert_close(
        &numbers(&before["loss"]),
        &Vec::from_iter((270..419).map(loss)),
        1e-9,
    );

    book.hold(&api, &format!("{}&revise=true", feed.date(280)), 9.0);
    let after = monitor.ledger(&api, 0);
    for column in ["loss", "var", "issued_at", "revisions"] {
        let changed = (0..149).filter(|&row| before[column][row] != after[column][row]);
        assert_eq!(Vec::from_iter(changed), [10], "{column}");
    }
    let removal = api.delete(&format!("{path}/holdings?date={}", feed.date(280)));
    assert!(removal.status < 300, "{}", removal.text());
    let earlier = book.var(&api, json!({"as_of": feed.date(280)}));
    assert_close(
        &numbers(&monitor.ledger(&api, 0)["var"])[10..11],
        &[earlier],
        1e-6,
    );

    assert_eq!(api.delete(&path).status, 409);
    api.delete(&format!("{path}?cascade=true")).expect(204);
    assert_eq!(events(&api, "").pop().unwrap()["type"], "deleted");
}

#[test]
fn a_book_that_holds_nothing_can_be_watched() {
    let api = Service::start();
    let feed = Feed::new(&api, 300);
    let book = Book::new(&api, &feed);
    let path = format!("/v1/books/{}/holdings?date={}", book.0, feed.date(295));
    assert!(api.post(&path, &json!({"positions": []})).status < 300);
    let monitor = book.watch(&api, &feed, json!([]));
    assert_eq!(var(&monitor.current(&api)), 0.0);
    assert_eq!(numbers(&monitor.ledger(&api, 0)["loss"]), [0.0; 4]);
}
