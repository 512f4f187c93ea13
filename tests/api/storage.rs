//! What is stored, against a naive twin that keeps a whole copy of every revision.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use serde_json::{Value, json};

use crate::support::{Client, Service, id};

/// Rows by day. A row is as long as `columns`.
#[derive(Clone, PartialEq)]
struct Table {
    columns: Vec<usize>,
    rows: BTreeMap<u64, Vec<Option<f64>>>,
}

fn date(day: u64) -> String {
    (NaiveDate::from_ymd_opt(2000, 1, 1).unwrap() + Days::new(day)).to_string()
}

impl Table {
    fn json(&self, offset: usize, limit: usize) -> Value {
        let rows = || self.rows.iter().skip(offset).take(limit);
        let column = |(at, name): (usize, &usize)| {
            let values: Vec<_> = rows().map(|(_, row)| row[at]).collect();
            json!({"name": format!("C{name}"), "values": values})
        };
        json!({"index": Vec::from_iter(rows().map(|(&day, _)| date(day))),
            "columns": Vec::from_iter(self.columns.iter().enumerate().map(column))})
    }

    fn whole(&self) -> Value {
        self.json(0, usize::MAX)
    }

    fn last_day(&self) -> u64 {
        *self.rows.keys().last().unwrap()
    }

    fn merge(&mut self, sent: &Self) {
        let new = sent.columns.iter().filter(|it| !self.columns.contains(it));
        self.columns = self.columns.iter().chain(new).copied().collect();
        let width = self.columns.len();
        for (&day, values) in &sent.rows {
            let row = self.rows.entry(day).or_default();
            row.resize(width, None);
            for (name, value) in sent.columns.iter().zip(values) {
                let column = self.columns.iter().position(|it| it == name).unwrap();
                row[column] = value.or(row[column]);
            }
        }
        self.rows.values_mut().for_each(|it| it.resize(width, None));
    }
}

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = (self.0.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }

    /// One cell in eight is empty, but none in the first row.
    fn table(&mut self, days: impl Iterator<Item = u64>, columns: Vec<usize>) -> Table {
        // So that runs of 4 bytes a value, with different decimals, lie beside runs of 8.
        let (mut rows, divisor) = (BTreeMap::new(), [1.0, 4.0, 7.0][self.below(3)]);
        for day in days {
            let cell = |_| {
                (rows.is_empty() || self.below(8) > 0).then(|| self.below(9999) as f64 / divisor)
            };
            let row = columns.iter().map(cell).collect();
            rows.insert(day, row);
        }
        Table { columns, rows }
    }
}

/// Makes a random call of one of thirteen kinds, and the same change to `table`.
fn change(api: &Client, path: &str, kind: usize, table: &mut Table, random: &mut Random) -> Value {
    let (width, next) = (table.columns.len(), table.last_day() + 2);
    let day = *(table.rows.keys().nth(random.below(table.rows.len()))).unwrap();
    let (all, at) = (table.columns.clone(), random.below(width));
    // A new column may take the name of one that was removed.
    let (one, new) = (all[at], all.iter().max().unwrap() + 1);
    let some = all
        .iter()
        .copied()
        .filter(|&it| it == one || random.below(3) == 0)
        .collect();
    let few = 1 + random.below(3);
    let sent = match kind {
        0 => {
            table.rows.remove(&day);
            return api
                .delete(&format!("{path}?date={}", date(day)))
                .expect(200);
        }
        1 => {
            table.rows.get_mut(&day).unwrap()[at] = None;
            let path = format!("{path}?date={}&column=C{one}", date(day));
            return api.delete(&path).expect(200);
        }
        12 if width > 1 => {
            table.columns.remove(at);
            table.rows.values_mut().for_each(|row| _ = row.remove(at));
            return api.delete(&format!("{path}?column=C{one}")).expect(200);
        }
        2..=5 => {
            let count = if kind == 2 { 170 } else { few };
            let sent = random.table((next..).step_by(2).take(count), all);
            table.merge(&sent);
            return api.post(path, &sent.whole()).expect(200);
        }
        6 => random.table((day..).take(1), vec![one]),
        7 => random.table((day.saturating_sub(2)..).take(few), all),
        8 => random.table((next - 2 * few as u64..).take(4), some),
        9 => random.table(table.rows.range(..=day).map(|it| *it.0), vec![one]),
        10 => random.table((day.saturating_sub(40)..).take(60), vec![one, new]),
        _ => random.table((next..).take(1), some),
    };
    table.merge(&sent);
    (api.post(
        &format!("{path}?revise=true&add_columns=true"),
        &sent.whole(),
    ))
    .expect(200)
}

#[test]
fn every_revision_reads_as_its_naive_copy() {
    let api = Service::start();
    // The wide table spans two bands, and each grows long enough for its appends to be joined.
    for (seed, width, calls) in [(1, 1, 50), (2, 5, 60), (3, 250, 42)] {
        let mut random = Random(seed);
        let mut table = random.table((10..70).step_by(2), (0..width).collect());
        let dataset = api.upload(table.whole().to_string());
        let path = format!("/v1/datasets/{dataset}/rows");
        let mut earlier = Vec::new();
        for call in 0..calls {
            let kind = if call % 12 == 7 {
                2
            } else {
                3 + random.below(12)
            } % 13;
            let before = table.clone();
            let reply = change(&api, &path, kind, &mut table, &mut random);
            let mut old_part = table.clone();
            old_part.rows.retain(|&day, _| day <= before.last_day());
            if old_part != before {
                earlier.push(before);
            }
            let missing = |at: usize| table.rows.values().filter(|it| it[at].is_none()).count();
            let columns = (table.columns.iter().enumerate())
                .map(|(at, name)| json!({"name": format!("C{name}"), "missing": missing(at)}));
            assert_eq!(reply["columns"], Value::from_iter(columns));
            assert_eq!(reply["revision"], earlier.len() + 1);
            assert_eq!(reply["rows"], table.rows.len());
            assert_eq!(reply["first"], date(*table.rows.keys().next().unwrap()));
            assert_eq!(reply["last"], date(table.last_day()));
            let offset = random.below(table.rows.len());
            let page = api.get(&format!("{path}?offset={offset}&limit=20"));
            assert_eq!(page.expect(200), table.json(offset, 20), "seed {seed}");
        }
        earlier.push(table);
        for (number, table) in (1..).zip(&earlier) {
            if width < 10 || number % 8 == 0 || number == earlier.len() {
                let rows = api.get(&format!("{path}?revision={number}")).expect(200);
                assert!(rows == table.whole(), "seed {seed}, revision {number}");
            }
        }
        let kept = earlier.len() - 3;
        (api.delete(&format!("/v1/datasets/{dataset}/revisions?before={kept}"))).expect(200);
        for (number, table) in (kept..).zip(&earlier[kept - 1..]) {
            let rows = api.get(&format!("{path}?revision={number}")).expect(200);
            assert!(
                rows == table.whole(),
                "seed {seed}, revision {number} after pruning"
            );
        }
        let joined =
            format!("select (settled_slots > 30)::text from datasets where id = '{dataset}'");
        assert_eq!(api.database().text(&joined), "true", "seed {seed}");
    }
}

#[test]
fn appends_and_corrections_store_little_more_than_their_values() {
    let api = Service::start();
    let (mut random, all) = (Random(4), Vec::from_iter(0..500));
    let dataset = api.upload(random.table(0..100, all.clone()).whole().to_string());
    let path = format!("/v1/datasets/{dataset}/rows?revise=true");
    let stored = || {
        let sql = "select ((select sum(pg_column_size(it)) from dataset_chunks it)
            + (select coalesce(sum(pg_column_size(it)), 0) from dataset_blocks it))::text";
        api.database().text(sql).parse::<usize>().unwrap()
    };
    for (day, columns, most) in [
        (100, all.clone(), 4400),
        (50, all, 4400),
        (60, vec![7], 100),
    ] {
        let (before, sent) = (stored(), random.table(day..day + 1, columns));
        api.post(&path, &sent.whole()).expect(200);
        let growth = stored() - before;
        assert!((1..most).contains(&growth), "{growth} bytes on day {day}");
    }
}

#[test]
fn the_order_of_rows_takes_room_in_proportion_to_the_edits() {
    let api = Service::start();
    let mut random = Random(5);
    let mut table = random.table((0..1600).step_by(2), vec![0]);
    let path = format!(
        "/v1/datasets/{}/rows",
        api.upload(table.whole().to_string())
    );
    let scattered = random.table((1..1600).step_by(4), vec![0]);
    table.merge(&scattered);
    (api.post(&format!("{path}?revise=true"), &scattered.whole())).expect(200);
    let mut copies = BTreeMap::new();
    for edit in 0..80 {
        let reply = change(&api, &path, [0, 7][edit % 2], &mut table, &mut random);
        copies.insert(reply["revision"].to_string(), table.whole());
    }
    for (revision, copy) in copies {
        let rows = api.get(&format!("{path}?revision={revision}")).expect(200);
        assert!(rows == copy, "revision {revision}");
    }
    let whole_maps = "select count(row_map)::text from dataset_revisions";
    assert_eq!(api.database().text(whole_maps), "2");
}

#[test]
fn pruning_frees_the_restatements_that_no_job_rests_on() {
    let api = Service::start();
    let mut random = Random(6);
    let mut table = random.table(0..600, vec![0, 1]);
    let dataset = api.upload(table.whole().to_string());
    let path = format!("/v1/datasets/{dataset}");
    let (mut copies, mut model) = (vec![table.whole()], String::new());
    // A vendor sends a rolling window in which every value wobbles, so no day covers another.
    for day in 1..=12 {
        let sent = random.table(day * 10..600 + day, vec![0, 1]);
        table.merge(&sent);
        (api.post(&format!("{path}/rows?revise=true"), &sent.whole())).expect(200);
        copies.push(table.whole());
        if day == 2 {
            let request = json!({"dataset_id": dataset, "model": {"kind": "delta_normal"},
                "target": {"column": "C0", "transform": "difference", "skip_gaps": false}});
            model = format!("/v1/models/{}", id(&api.run("/v1/models", &request)));
        }
    }
    let values = || {
        let sql = "select sum(length(packed) / value_bytes)::text from dataset_chunks
            where position = 0";
        api.database().text(sql).parse::<usize>().unwrap()
    };
    let prune = |before: u32| api.delete(&format!("{path}/revisions?before={before}"));
    let rows = |revision: usize| api.get(&format!("{path}/rows?revision={revision}"));
    assert!(values() > 6000);
    prune(14).expect_problem(404, "unknown_revision");
    let pruned = prune(12).expect(200);
    assert_eq!(pruned, json!({"pruned_before": 12, "kept_revisions": [3]}));
    for (revision, copy) in (1..).zip(&copies) {
        match revision {
            3 | 12 | 13 => assert!(rows(revision).expect(200) == *copy, "{revision}"),
            _ => drop(rows(revision).expect_problem(404, "unknown_revision")),
        }
    }
    let listed = api.get(&format!("{path}/revisions")).expect(200);
    assert_eq!(listed["data"][2]["pruned"], true);

    api.delete(&model).expect(204);
    prune(13).expect(200);
    assert_eq!(values(), 612);
    // Enough short appends to be joined, under the flattened columns.
    for first in [700, 900, 1100] {
        let sent = random.table(first..first + 200, vec![0, 1]);
        table.merge(&sent);
        api.post(&format!("{path}/rows"), &sent.whole()).expect(200);
    }
    assert!(rows(13).expect(200) == table.whole());
}
