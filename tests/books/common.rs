//! A service with the simulated sample, and calls on a book.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::{Client, Method, Reply, Service, id, send};

pub const ROWS: usize = 400;
pub const COLUMNS: [&str; 5] = ["INDEX", "BANK", "TECH", "ENERGY", "VIX"];

pub struct World {
    pub api: Service,
    pub dataset: String,
    pub dates: Vec<String>,
    prices: Vec<Vec<f64>>,
}

impl World {
    pub fn new() -> Self {
        Self::with_rows(ROWS)
    }

    /// Uploads only the first `rows` of the last [`ROWS`] rows of the sample.
    pub fn with_rows(rows: usize) -> Self {
        Self::start(rows, &[])
    }

    pub fn start(rows: usize, flags: &[&str]) -> Self {
        let lines = Vec::from_iter(include_str!("../../examples/prices.csv").lines());
        let cells = (lines[lines.len() - ROWS..].iter()).map(|it| Vec::from_iter(it.split(',')));
        let numbers = |row: &[&str]| row[1..6].iter().map(|it| it.parse().unwrap()).collect();
        let (dates, prices) = cells.map(|row| (row[0].to_owned(), numbers(&row))).unzip();
        let mut world = Self {
            api: Service::start_with(flags),
            dataset: String::new(),
            dates,
            prices,
        };
        world.dataset = world.api.upload(world.file(0..rows, |_, _| 1.0));
        world
    }

    pub fn price(&self, column: &str, row: usize) -> f64 {
        self.prices[row][COLUMNS.iter().position(|it| *it == column).unwrap()]
    }

    /// Some rows, with each price multiplied by `factor(column, row)`.
    pub fn file(
        &self,
        rows: std::ops::Range<usize>,
        factor: impl Fn(&str, usize) -> f64,
    ) -> String {
        let line = |row: usize| {
            let values = COLUMNS.map(|it| (self.price(it, row) * factor(it, row)).to_string());
            format!("{},{}\n", self.dates[row], values.join(","))
        };
        format!(
            "Date,{}\n{}",
            COLUMNS.join(","),
            String::from_iter(rows.map(line))
        )
    }

    pub fn create(&self, mut definition: Value) -> Reply {
        definition["dataset_id"] = json!(self.dataset);
        self.api.post("/v1/books", &definition)
    }

    pub fn book(&self, definition: Value) -> Book<'_> {
        let id = id(&self.create(definition).expect(201));
        Book {
            path: format!("/v1/books/{id}"),
            world: self,
            id,
        }
    }

    /// Historical simulation, which is quick and has a closed form.
    pub fn risk(&self, mut request: Value) -> Reply {
        request["model"] = json!({"kind": "historical"});
        request["window"] = json!(250);
        self.api.post("/v1/portfolio/risk", &request)
    }

    /// The VaR of positions that are given in full.
    pub fn inline(&self, positions: Value, row: usize) -> f64 {
        let (id, date) = (&self.dataset, &self.dates[row]);
        var(&self.risk(json!({"dataset_id": id, "positions": positions, "as_of": date})))
    }
}

pub struct Book<'a> {
    pub world: &'a World,
    pub id: String,
    pub path: String,
}

impl Book<'_> {
    pub fn send(&self, query: &str, body: impl ToString) -> Reply {
        let path = format!("{}/holdings?{query}", self.path);
        self.world.api.post_bytes(&path, body.to_string())
    }

    /// Sends holdings for the date of a row. `more` starts with `&`.
    pub fn send_on(&self, row: usize, more: &str, body: impl ToString) -> Reply {
        self.send(&format!("date={}{more}", self.world.dates[row]), body)
    }

    pub fn get(&self, rest: &str) -> Reply {
        self.world.api.get(&format!("{}{rest}", self.path))
    }

    pub fn patch(&self, change: Value) -> Reply {
        patch(&self.world.api, &self.path, &change)
    }

    pub fn units(&self, query: &str) -> BTreeMap<String, f64> {
        let held = self.get(&format!("/holdings?{query}")).expect(200);
        let pair = |it: &Value| (it["name"].as_str().unwrap().into(), number(&it["units"]));
        held["positions"]
            .as_array()
            .unwrap()
            .iter()
            .map(pair)
            .collect()
    }

    pub fn risk(&self, row: usize) -> Reply {
        (self.world).risk(json!({"book_id": self.id, "as_of": self.world.dates[row]}))
    }
}

pub fn patch(api: &Client, path: &str, change: &Value) -> Reply {
    send(api.request(Method::PATCH, path).json(change))
}

pub fn held(units: &[(&str, f64)]) -> Value {
    let positions = units.iter().map(|it| json!({"name": it.0, "units": it.1}));
    json!({"positions": Vec::from_iter(positions)})
}

pub fn units(units: &[(&str, f64)]) -> BTreeMap<String, f64> {
    units.iter().map(|it| (it.0.to_owned(), it.1)).collect()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value}"))
}

#[track_caller]
pub fn var(reply: &Reply) -> f64 {
    number(&reply.expect(200)["risk"][0]["var"]["value"])
}

#[track_caller]
pub fn assert_close(got: f64, right: f64) {
    assert!((got - right).abs() <= 1e-9 * right.abs(), "{got} {right}");
}
