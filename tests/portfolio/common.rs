//! The sample as a table that tests can damage, a book on it, and plain formulas.

use serde_json::{Value, json};

use crate::support::{Client, Reply, Service, id};

pub const WINDOW: usize = 750;
pub const UNITS: [(&str, f64); 3] = [("BANK", 8000.0), ("TECH", 3000.0), ("ENERGY", -5000.0)];

#[derive(Clone)]
pub struct Prices {
    pub dates: Vec<String>,
    columns: Vec<(String, Vec<f64>)>,
}

impl Prices {
    /// The last `rows` rows of the sample.
    pub fn sample(rows: usize) -> Self {
        let lines = include_str!("../../examples/prices.csv").lines();
        let cells: Vec<Vec<&str>> = lines.map(|line| line.split(',').collect()).collect();
        let body = &cells[cells.len() - rows..];
        let values = |column: usize| {
            body.iter()
                .map(|row| row[column].parse().unwrap())
                .collect()
        };
        Self {
            dates: body.iter().map(|row| row[0].to_owned()).collect(),
            columns: (1..5)
                .map(|it| (cells[0][it].to_owned(), values(it)))
                .collect(),
        }
    }

    pub fn of(&self, name: &str) -> &[f64] {
        &self.columns.iter().find(|it| it.0 == name).unwrap().1
    }

    /// With a column of `value(row)`, in place of any of that name. NaN is a missing value.
    pub fn with(&self, name: &str, value: impl Fn(usize) -> f64) -> Self {
        let mut table = self.clone();
        table.columns.retain(|it| it.0 != name);
        (table.columns).push((name.to_owned(), (0..self.dates.len()).map(value).collect()));
        table
    }

    /// With `name` missing on the rows that `is_absent` picks.
    pub fn without(&self, name: &str, is_absent: impl Fn(usize) -> bool) -> Self {
        self.with(name, |row| {
            if is_absent(row) {
                f64::NAN
            } else {
                self.of(name)[row]
            }
        })
    }

    /// With each missing value replaced by the one before it.
    pub fn carried(&self) -> Self {
        let mut table = self.clone();
        for (_, values) in &mut table.columns {
            for row in 1..values.len() {
                if values[row].is_nan() {
                    values[row] = values[row - 1];
                }
            }
        }
        table
    }

    pub fn rows(&self, keep: impl Fn(usize) -> bool) -> Self {
        let rows: Vec<usize> = (0..self.dates.len()).filter(|&row| keep(row)).collect();
        let column = |(name, values): &(String, Vec<f64>)| {
            (name.clone(), rows.iter().map(|&row| values[row]).collect())
        };
        Self {
            dates: rows.iter().map(|&row| self.dates[row].clone()).collect(),
            columns: self.columns.iter().map(column).collect(),
        }
    }

    pub fn json(&self) -> Value {
        let columns = self
            .columns
            .iter()
            .map(|it| json!({"name": it.0, "values": it.1}));
        json!({"index": self.dates, "columns": columns.collect::<Vec<_>>()})
    }

    pub fn upload(&self, api: &Client) -> String {
        id(&api.post("/v1/datasets", &self.json()).expect(201))
    }

    pub fn returns(&self, name: &str) -> Vec<f64> {
        self.of(name)
            .windows(2)
            .map(|it| it[1] / it[0] - 1.0)
            .collect()
    }

    pub fn exposures(&self) -> [(&'static str, f64); 3] {
        UNITS.map(|(name, units)| (name, units * self.of(name).last().unwrap()))
    }

    /// The usual book's losses, at the last row's prices, in the last `window` scenarios.
    pub fn losses(&self, window: usize) -> Vec<f64> {
        let each = self
            .exposures()
            .map(|(name, exposure)| (exposure, self.returns(name)));
        let loss = |row: usize| {
            each.iter()
                .map(|(size, returns)| -size * returns[row])
                .sum()
        };
        (self.dates.len() - 1 - window..self.dates.len() - 1)
            .map(loss)
            .collect()
    }
}

/// A service that holds 1,200 rows of the sample.
pub struct Desk {
    pub api: Service,
    pub prices: Prices,
    pub dataset: String,
}

impl Desk {
    pub fn open() -> Self {
        let (api, prices) = (Service::start(), Prices::sample(1200));
        Self {
            dataset: prices.upload(&api),
            api,
            prices,
        }
    }

    /// The usual book and window, with `fields` put in.
    pub fn request(&self, fields: Value) -> Value {
        let base = json!({"dataset_id": self.dataset, "positions": book(), "window": WINDOW});
        merged(base, fields)
    }

    pub fn post(&self, route: &str, fields: Value) -> Reply {
        self.api
            .post(&format!("/v1/portfolio/{route}"), &self.request(fields))
    }

    #[track_caller]
    pub fn ask(&self, route: &str, fields: Value) -> Value {
        self.post(route, fields).expect(200)
    }

    #[track_caller]
    pub fn historical(&self, fields: Value) -> Value {
        self.ask(
            "risk",
            merged(json!({"model": {"kind": "historical"}}), fields),
        )
    }

    #[track_caller]
    pub fn refuses(&self, route: &str, fields: Value, code: &str, pointer: &str) {
        let problem = self.post(route, fields).expect_problem(422, code);
        assert_eq!(problem["pointer"], pointer, "{problem}");
    }

    /// The first level's VaR and ES.
    #[track_caller]
    pub fn figure(&self, fields: Value) -> [f64; 2] {
        pair(&self.ask("risk", fields)["risk"][0])
    }

    /// Refused with 422, in words that hold each of `naming`.
    #[track_caller]
    pub fn refuses_naming(&self, route: &str, fields: Value, naming: &[&str]) {
        let problem = self.post(route, fields).expect(422);
        let detail = problem["detail"].as_str().unwrap();
        assert!(naming.iter().all(|it| detail.contains(it)), "{detail}");
    }

    /// The result of one stress scenario, with the reply's warnings.
    #[track_caller]
    pub fn scenario(&self, positions: &Value, fields: Value) -> Value {
        let scenarios = [merged(json!({"name": "it"}), fields)];
        let mut reply = self.ask(
            "stress",
            json!({"positions": positions, "scenarios": scenarios}),
        );
        let warnings = reply["warnings"].take();
        merged(reply["scenarios"][0].take(), json!({"warnings": warnings}))
    }
}

/// A number from 0 to 1 that follows from the keys (SplitMix64).
pub fn draw(keys: &[usize]) -> f64 {
    let mix = |state: u64, &key: &usize| {
        let z = (state ^ key as u64).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    keys.iter().fold(0, mix) as f64 / 2f64.powi(64)
}

pub fn merged(mut base: Value, fields: Value) -> Value {
    for (name, value) in fields.as_object().unwrap() {
        base[name] = value.clone();
    }
    base
}

pub fn book() -> Value {
    let groups = ["long/banks", "long/tech", "short"];
    let position =
        |((column, units), group)| json!({"column": column, "units": units, "group": group});
    UNITS.into_iter().zip(groups).map(position).collect()
}

pub fn reference() -> Value {
    serde_json::from_str(include_str!("reference.json")).unwrap()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// VaR and ES, with or without intervals.
#[track_caller]
pub fn pair(risk: &Value) -> [f64; 2] {
    ["var", "es"].map(|it| number(risk[it].get("value").unwrap_or(&risk[it])))
}

/// The sample VaR and ES at level 0.975.
pub fn sample_pair(losses: &[f64]) -> [f64; 2] {
    let mut worst = losses.to_vec();
    worst.sort_by(|a, b| b.total_cmp(a));
    let (whole, tail) = (worst.len() / 40, worst.len() as f64 / 40.0);
    let sum = worst[..whole].iter().sum::<f64>() + (tail - whole as f64) * worst[whole];
    [worst[whole], sum / tail]
}

pub fn covariance(x: &[f64], y: &[f64]) -> f64 {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let products: Vec<f64> = x.iter().zip(y).map(|(x, y)| x * y).collect();
    mean(&products) - mean(x) * mean(y)
}

#[track_caller]
pub fn assert_within<const N: usize>(actual: [f64; N], expected: [f64; N], share: f64) {
    let is_near = |(a, b): (&f64, f64)| (a - b).abs() <= share * b.abs() + 1e-9;
    assert!(
        actual.iter().zip(expected).all(is_near),
        "{actual:?} is not {expected:?}"
    );
}

#[track_caller]
pub fn assert_same<const N: usize>(actual: [f64; N], expected: [f64; N]) {
    assert_within(actual, expected, 1e-7);
}

#[track_caller]
pub fn assert_warns(reply: &Value, code: &str, text: &str) {
    let warnings = &reply["warnings"];
    let fits = |it: &Value| it["code"] == code && it["message"].as_str().unwrap().contains(text);
    assert!(
        warnings.as_array().unwrap().iter().any(fits),
        "{code}, {text}: {warnings}"
    );
}
