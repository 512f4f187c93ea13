//! A dataset that is fed day by day, and a monitor on it.

use serde_json::{Value, json};

use crate::support::{Client, Method, Reply, id, prices, send};

pub const WINDOW: usize = 250;

pub fn returns(column: &str) -> Value {
    json!({"column": column, "transform": "log_return"})
}

pub fn book(bank: f64) -> Value {
    json!({"positions": [{"column": "BANK", "units": bank}, {"column": "INDEX", "units": -3}]})
}

/// A limit on the 0.975 VaR, with `changes` put in.
pub fn limit(changes: Value) -> Value {
    merged(json!({"measure": "var", "level": 0.975}), changes)
}

pub fn merged(mut object: Value, changes: Value) -> Value {
    let changes = changes.as_object().unwrap().clone();
    object.as_object_mut().unwrap().extend(changes);
    object
}

/// The first level's VaR, of a monitor or of a book's risk.
#[track_caller]
pub fn var(reply: &Value) -> f64 {
    reply["risk"][0]["var"]["value"].as_f64().unwrap()
}

pub struct Feed {
    pub id: String,
    /// Date, INDEX and BANK, of the rows that were sent and those to come.
    pub rows: Vec<(String, f64, f64)>,
    pub sent: usize,
}

impl Feed {
    pub fn new(api: &Client, sent: usize) -> Self {
        let row = |line: &str| {
            let cells: Vec<_> = line.split(',').collect();
            let number = |place: usize| cells[place].parse().unwrap();
            (cells[0].to_owned(), number(1), number(2))
        };
        let rows = prices(sent + 400, 5).lines().skip(1).map(row).collect();
        let id = String::new();
        let mut feed = Self { id, rows, sent };
        feed.id = api.upload(feed.file(0..sent));
        feed
    }

    pub fn file(&self, rows: std::ops::Range<usize>) -> String {
        let line = |(date, index, bank): &(String, f64, f64)| format!("{date},{index},{bank}\n");
        "Date,INDEX,BANK\n".to_owned() + &self.rows[rows].iter().map(line).collect::<String>()
    }

    pub fn path(&self) -> String {
        format!("/v1/datasets/{}/rows", self.id)
    }

    pub fn date(&self, row: usize) -> &str {
        &self.rows[row].0
    }

    pub fn latest(&self) -> &str {
        self.date(self.sent - 1)
    }

    #[track_caller]
    pub fn append(&mut self, api: &Client, rows: usize) {
        let file = self.file(self.sent..self.sent + rows);
        api.post_bytes(&self.path(), file).expect(200);
        self.sent += rows;
    }

    /// Appends a row in which BANK is this multiple of its latest price.
    #[track_caller]
    pub fn append_move(&mut self, api: &Client, factor: f64) {
        self.rows[self.sent].2 = self.rows[self.sent - 1].2 * factor;
        self.append(api, 1);
    }

    #[track_caller]
    pub fn correct(&mut self, api: &Client, row: usize, bank: f64) {
        self.rows[row].2 = bank;
        self.resend(api, row..row + 1);
    }

    #[track_caller]
    pub fn resend(&self, api: &Client, rows: std::ops::Range<usize>) {
        let path = format!("{}?revise=true", self.path());
        api.post_bytes(&path, self.file(rows)).expect(200);
    }

    pub fn loss(&self, row: usize) -> f64 {
        -(self.rows[row].2 / self.rows[row - 1].2).ln()
    }

    /// A quick model of BANK, with `changes` put in.
    pub fn request(&self, changes: Value) -> Value {
        let request = json!({
            "dataset_id": self.id, "target": returns("BANK"), "window": WINDOW, "backfill": 20,
            "model": {"kind": "delta_normal"}, "levels": [0.975],
        });
        merged(request, changes)
    }

    #[track_caller]
    pub fn watch(&self, api: &Client, changes: Value) -> Monitor {
        let reply = api.post("/v1/monitors?wait=120", &self.request(changes));
        let id = id(&reply.expect(201));
        let path = reply.header("location").unwrap().to_owned();
        Monitor { id, path }
    }
}

pub struct Monitor {
    pub id: String,
    pub path: String,
}

impl Monitor {
    /// Once it has taken every row in.
    #[track_caller]
    pub fn settled(&self, api: &Client) -> Value {
        api.get(&format!("{}?wait=120", self.path)).expect(200)
    }

    #[track_caller]
    pub fn current(&self, api: &Client) -> Value {
        let monitor = self.settled(api);
        assert_eq!(monitor["status"], "current", "{monitor}");
        monitor
    }

    #[track_caller]
    pub fn alerts(&self, api: &Client) -> Vec<String> {
        texts(&self.settled(api)["alerts"], "code")
    }

    #[track_caller]
    pub fn ledger(&self, api: &Client, run: usize) -> Value {
        self.settled(api);
        let path = format!("{}/forecasts?run={run}", self.path);
        api.get(&path).expect(200)
    }

    /// Each limit's history, and the overshootings.
    #[track_caller]
    pub fn report(&self, api: &Client, query: &str) -> Value {
        self.settled(api);
        api.get(&format!("{}/limits{query}", self.path)).expect(200)
    }

    pub fn change(&self, api: &Client, change: Value) -> Reply {
        send(api.request(Method::PATCH, &self.path).json(&change))
    }

    /// Its events, as `type` or `type state`.
    #[track_caller]
    pub fn story(&self, api: &Client) -> Vec<String> {
        self.settled(api);
        let told = |event: &Value| {
            let words = ["type", "state"].map(|field| event[field].as_str());
            Vec::from_iter(words.into_iter().flatten()).join(" ")
        };
        let own = events(api, &format!("&monitor_id={}", self.id));
        own.iter().map(told).collect()
    }
}

/// Every event that is kept, read in small pages.
#[track_caller]
pub fn events(api: &Client, query: &str) -> Vec<Value> {
    let (mut all, mut after) = (Vec::new(), String::new());
    loop {
        let path = format!("/v1/events?limit=7&after={after}{query}");
        let page = api.get(&path).expect(200);
        match &page["data"].as_array().unwrap()[..] {
            [] => return all,
            data => all.extend_from_slice(data),
        }
        after = page["next_cursor"].as_str().unwrap().to_owned();
    }
}

pub fn texts(items: &Value, field: &str) -> Vec<String> {
    let text = |item: &Value| item[field].as_str().unwrap().to_owned();
    items.as_array().unwrap().iter().map(text).collect()
}

pub fn numbers(items: &Value) -> Vec<f64> {
    serde_json::from_value(items.clone()).unwrap()
}

#[track_caller]
pub fn assert_close(ours: &[f64], theirs: &[f64], tolerance: f64) {
    assert_eq!(ours.len(), theirs.len());
    for (place, (ours, theirs)) in ours.iter().zip(theirs).enumerate() {
        let is_close = (ours - theirs).abs() <= tolerance * theirs.abs();
        assert!(is_close, "{ours} and {theirs} at {place}");
    }
}

/// VaR and ES with their intervals, at every level.
pub fn estimates(risk: &Value) -> Vec<f64> {
    let levels = risk.as_array().unwrap().iter();
    let measures = levels.flat_map(|level| [&level["var"], &level["es"]]);
    let fields = measures.flat_map(|it| ["value", "lower", "upper"].map(|field| &it[field]));
    fields.map(|number| number.as_f64().unwrap()).collect()
}
