//! Finds the tables in a JSON document by their shapes, and chooses one.
//!
//! An array of rows, or an object of rows keyed by date, is a table by itself. A single series is
//! handed up until it meets others: arrays join the nearest array of dates, and objects keyed by
//! date join each other at the top.

use std::collections::HashSet;

use tailrisk_codes as codes;

use super::fill::{LONGEST_KEY, Part, Table, steps};
use super::node::{Member, Node};
use super::signs::{self, Keys};
use super::{refusal, unknown_field};
use crate::cell::{Kind, words};
use crate::error::{ReadError, Result, listed, shown};
use crate::grid::{SLACK, leads_to, pointer_step};
use crate::parsed::Context;
use crate::source::pandas::column_name;

const MOST_DEPTH: usize = 10;
/// An array this short may be an envelope even if its entries look like rows.
const SHORT: usize = 64;

/// An array of values, or an object of values keyed by row.
struct Series<'a> {
    part: Part<'a>,
    /// Absent for an array.
    keys: Option<Keys>,
    is_dates: bool,
    /// The names on the way down to it.
    labels: Vec<String>,
}

impl Series<'_> {
    fn has_numbers(&self) -> bool {
        signs::has_numbers(self.part.node, 1)
    }

    fn holds_dates(&self) -> bool {
        let key = self.labels.last().map_or("", String::as_str);
        signs::are_dates(key, self.part.node.values())
    }

    /// Whether it is a series of values, and not of dates or words.
    fn has_values(&self) -> bool {
        !self.is_dates && self.has_numbers()
    }
}

struct Search<'a> {
    wanted: &'a str,
    tables: Vec<Table<'a>>,
    /// Dates that belong to no table.
    stray_dates: Option<String>,
    /// How many more series and tables may be found.
    room: usize,
    /// More members than this cannot all be columns.
    widest: usize,
}

pub fn table<'a, 'c: 'a>(root: Node<'a>, context: &mut Context<'c>) -> Result<Table<'a>> {
    let (options, limits, report) = (context.options, context.limits, &mut context.report);
    let wanted = options.path.as_deref().unwrap_or("").trim_end_matches('/');
    let widest = limits.max_columns.saturating_add(SLACK);
    let room = widest.saturating_mul(4);
    let mut search = Search {
        wanted,
        widest,
        tables: Vec::new(),
        stray_dates: None,
        room,
    };
    let series = search.visit(root, "", &[], &[]);
    if search.room == 0 {
        limits.check(0, usize::MAX, 0)?;
    }
    search.finish(series);
    // An array of rows at the top gives way only to a longer table with dates.
    let is_top =
        |table: &Table| root.is_array() && table.path.is_empty() && table.parts[0].levels == 1;
    let rank = |table: &Table| {
        let weight = match table.is_dated || !is_top(table) {
            true => table.rows,
            false => (table.rows - 1) / 2,
        };
        (table.is_dated || is_top(table), weight, is_top(table))
    };
    let mut tables = search.tables;
    tables.sort_by_key(|table| std::cmp::Reverse(rank(table)));
    let is_sure = |best: &Table| best.is_dated || is_top(best) && best.rows > SHORT;
    if let Some(path) = (search.stray_dates).filter(|_| !tables.first().is_some_and(is_sure)) {
        let cause = format!(
            "The dates at {} do not pair with values. Choose a table with ?path=",
            shown(&path)
        );
        return Err(refusal(codes::LENGTH_MISMATCH, path, &cause));
    }
    if tables.is_empty() {
        return no_table(root, wanted);
    }
    let best = tables.remove(0);
    let is_rival = |other: &&Table| {
        other.is_dated == best.is_dated
            && other.rows > 1
            && !other.path.starts_with(&format!("{}/", best.path))
    };
    let others = Vec::from_iter(tables.iter().filter(is_rival).map(|other| &other.path));
    if !others.is_empty() {
        let (path, others) = (shown(&best.path), listed(&others));
        let message = format!("The table at {path} was read. ?path= chooses another: {others}.");
        report.warn(codes::OTHER_TABLES, message);
    }
    report.detected.path = Some(best.path.clone()).filter(|path| !path.is_empty());
    Ok(best)
}

fn no_table<'a>(root: Node<'a>, wanted: &str) -> Result<Table<'a>> {
    let is_row = signs::has_numbers(root, 1)
        && root.members().any(|(key, value)| {
            value.string().is_some() && signs::are_dates(&key, [value].into_iter())
                || words::is(&key, words::DATE)
        });
    match root.members().next() {
        _ if !wanted.is_empty() => {
            let detail = format!(
                "?path= is {}, where the JSON has no table. Give a pointer such as /data/prices.",
                shown(wanted)
            );
            Err(ReadError::unusable(codes::UNKNOWN_PATH, detail))
        }
        // JSON Lines of one line.
        Some(_) if root.is_object() && is_row => {
            let part = Part {
                levels: 1,
                ..part(root.as_lines(), "")
            };
            Ok(Table {
                path: String::new(),
                parts: vec![part],
                keys: None,
                is_dated: true,
                rows: 1,
            })
        }
        Some((key, _)) if root.is_object() => {
            let error = unknown_field("", &key);
            let detail = format!("No table was found in the JSON. {error}");
            Err(ReadError { detail, ..error })
        }
        _ => Err(ReadError::no_table("The JSON holds no table")),
    }
}

fn part<'a>(node: Node<'a>, path: &str) -> Part<'a> {
    Part {
        node,
        path: path.into(),
        length: node.members().count(),
        names: Vec::new(),
        skip: 0,
        levels: 0,
    }
}

impl<'a> Search<'a> {
    /// Notes the tables in a value, and gives the series that have not yet joined one.
    fn visit(
        &mut self,
        node: Node<'a>,
        path: &str,
        labels: &[String],
        siblings: &[Member<'a>],
    ) -> Vec<Series<'a>> {
        let is_wanted = leads_to(self.wanted, path);
        let is_in_reach = labels.len() <= MOST_DEPTH
            && path.len() <= 2 * LONGEST_KEY
            && self.room > 0
            && (is_wanted || leads_to(path, self.wanted));
        let Some(first) = node.values().next().filter(|_| is_in_reach) else {
            return Vec::new();
        };
        let first = node.first().unwrap_or(first);
        let keys = node.is_object().then(|| signs::keys(node));
        let has_rows = match keys {
            None => true,
            // Tables keyed by date would lose their dates if one were read alone.
            Some(Keys::Dates) if first.holds_rows() => {
                self.stray_dates = is_wanted.then(|| path.into());
                false
            }
            Some(keys) => keys > signs::keys(first) && !(keys == Keys::Numbers && first.is_array()),
        };
        // Rows are alike, but an envelope such as [header, rows] is not.
        let is_envelope =
            keys.is_none() && !first.is_array() && node.values().take(SHORT).any(Node::holds_rows);
        if has_rows && is_wanted && !is_envelope {
            self.room -= 1;
            let part = part(node, path);

            if first.is_scalar()
                && (keys.is_some() || node.values().take(SHORT).all(Node::is_scalar))
            {
                let mut one = Series {
                    part,
                    keys,
                    is_dates: false,
                    labels: labels.to_vec(),
                };
                one.is_dates = keys.is_none() && !path.is_empty() && one.holds_dates();
                return vec![one];
            }
            let (length, is_table) = (part.length, self.add_rows(part, keys, siblings));
            let is_list_of_series = !is_table && length <= self.widest && first.may_hold_array();
            if keys == Some(Keys::Dates) || (length > SHORT && !is_list_of_series) {
                return Vec::new();
            }
        }
        let members: Vec<Member> = node.members().take(self.widest).collect();
        let is_name = |(key, _): &&Member| words::is_label_name(key) || key == "label";
        let name = members.iter().filter(is_name).find_map(|it| it.1.string());
        let is_envelope = node.is_object() && members.len() <= SHORT;
        let siblings = if is_envelope { &members[..] } else { &[] };
        let mut series = Vec::new();
        for (position, (key, value)) in members.iter().enumerate() {
            let is_row = node.is_array()
                && is_wanted
                && value.values().all(Node::is_scalar)
                && (value.is_array() || members.len() > 1);
            if value.is_scalar() || is_row || key.len() > LONGEST_KEY {
                continue;
            }
            let key = match node.is_array() {
                true => position.to_string(),
                false => key.to_string(),
            };
            let label = match &name {
                Some(name) if key == "data" || key == "values" => {
                    name.chars().take(LONGEST_KEY).collect()
                }
                _ => column_name(&key),
            };
            let path = format!("{path}{}", pointer_step(&key));
            let labels = [labels, &[label]].concat();
            series.extend(self.visit(*value, &path, &labels, siblings));
        }
        self.join_arrays(&mut series, path);
        series
    }

    /// Adds a container of rows, with the names and the index beside it. Tells whether it is surely
    /// a table, and not a list of series.
    fn add_rows(
        &mut self,
        mut rows: Part<'a>,
        keys: Option<Keys>,
        siblings: &[Member<'a>],
    ) -> bool {
        let (node, path) = (rows.node, rows.path.clone());
        let Some(first) = node.first() else {
            return false;
        };
        let (parent, step) = path.rsplit_once('/').unwrap_or_default();

        let others = || siblings.iter().filter(|(key, _)| key != step);
        if step == "index" && others().any(|(key, _)| key == "data") {
            return false;
        }
        // At the top, objects within rows are opened only if the values lie nowhere else.
        let is_value = |it: Member| signs::has_numbers(it.1, 0) && !words::hints_at_dates(&it.0);
        let has_own_values = first.members().any(is_value);
        let is_top = path.is_empty() && keys.is_none() && has_own_values;
        let levels = if is_top { 1 } else { 3 };
        rows.levels = levels;
        if first.is_array() {
            let width = first.values().count();
            let beside = others().filter(|it| it.0 != "index").map(|it| it.1);
            let objects = beside.clone().filter(|value| value.is_object());
            let mut lists = beside.chain(objects.flat_map(|value| value.values().take(SHORT)));
            let is_header = keys.is_none()
                && rows.length > 1
                && first.values().all(|it| it.kind() == Kind::Word);
            rows.names = match lists.find_map(|list| signs::names(list, width)) {
                Some(names) => names,
                None if is_header && let Some(names) = signs::names(first, width) => {
                    (rows.skip, rows.length) = (1, rows.length - 1);
                    names
                }
                None if width == 2 && keys.is_none() && step.parse::<u64>().is_err() => {
                    [vec![String::new()], Vec::from_iter(steps(&path).pop())].concat()
                }
                None => Vec::new(),
            };
        }
        let mut is_dated = keys == Some(Keys::Dates) || signs::has_dates(node, rows.skip);
        let (length, mut parts) = (rows.length, vec![rows]);
        let is_index = |(key, value): &&Member| {
            keys.is_none()
                && value.is_array()
                && (key == "index"
                    || (!is_dated && has_own_values && signs::are_dates(key, value.values())))
                && value.values().count() == length
        };
        if let Some((key, value)) = others().find(is_index) {
            let mut index = part(*value, &format!("{parent}{}", pointer_step(key)));
            index.levels = usize::from(value.first().is_some_and(Node::is_array));
            index.names = Vec::from_iter((key != "index").then(|| key.to_string()));
            is_dated |= signs::are_dates(key, value.values()) || signs::has_dates(*value, 0);
            parts.insert(0, index);
        }
        let keys = keys.map(key_name);
        if (path.is_empty() && keys.is_none()) || signs::has_numbers(node, 1 + levels) {
            self.tables.push(Table {
                path,
                parts,
                keys,
                is_dated,
                rows: length,
            });
        }
        is_dated || is_top
    }

    /// Makes a table of an array of dates and the arrays of about its length, so that one that is
    /// a value short is an error and not left out.
    fn join_arrays(&mut self, series: &mut Vec<Series<'a>>, path: &str) {
        let dates = series.iter().filter(|one| one.is_dates);
        let Some(rows) = dates.map(|one| one.part.length).max() else {
            return;
        };
        let is_member = |one: &Series| {
            let is_near = rows >= 8 && one.part.length.abs_diff(rows) * 2 < rows;
            one.keys.is_none() && (one.part.length == rows || is_near && one.has_numbers())
        };
        if series.iter().any(|one| is_member(one) && one.has_values()) {
            let members = series.extract_if(.., |one| is_member(one)).collect();
            self.add_series(members, path, rows, true);
        }
    }

    /// Makes tables of the series that reached the top.
    fn finish(&mut self, mut series: Vec<Series<'a>>) {
        // JSON-stat keys the positions of its values by date.
        let is_lookup = |one: &Series| {
            one.keys == Some(Keys::Dates) && one.part.path.ends_with("/category/index")
        };
        let is_stray = |one: &&Series| (one.is_dates && one.part.length > 2) || is_lookup(one);
        if let Some(stray) = series.iter().find(is_stray) {
            self.stray_dates = Some(stray.part.path.clone());
        }
        series.retain(|one| !is_lookup(one));
        for keys in [Some(Keys::Dates), Some(Keys::Numbers), None] {
            let mut members: Vec<_> = series.extract_if(.., |one| one.keys == keys).collect();
            let numeric = members.iter().filter(|one| one.has_values());
            let Some(rows) = numeric.map(|one| one.part.length).max() else {
                continue;
            };
            members.retain(|one| one.part.length * 2 > rows || keys.is_some());
            let is_dated = keys == Some(Keys::Dates) || members.iter().any(Series::holds_dates);
            let mut path = members[0].part.path.clone();
            while !members.iter().all(|one| leads_to(&path, &one.part.path)) {
                path.truncate(path.rfind('/').unwrap_or(0));
            }
            self.add_series(members, &path, rows, is_dated);
        }
    }

    /// Each series is named by as many of its last labels as tell them all apart.
    fn add_series(&mut self, members: Vec<Series<'a>>, path: &str, rows: usize, is_dated: bool) {
        let name = |one: &Series, count: usize| {
            one.labels[one.labels.len().saturating_sub(count)..].join(".")
        };
        let names = |count| HashSet::<String>::from_iter(members.iter().map(|it| name(it, count)));
        let are_distinct = |count: &usize| names(*count).len() == members.len();
        let count = (1..MOST_DEPTH).find(are_distinct).unwrap_or(1);
        let named = |one: &Series<'a>| Part {
            names: vec![name(one, count)],
            ..one.part.clone()
        };
        self.tables.push(Table {
            path: path.into(),
            parts: members.iter().map(named).collect(),
            keys: members[0].keys.map(key_name),
            is_dated,
            rows,
        });
    }
}

/// Row numbers go without a name, and are then set aside.
fn key_name(keys: Keys) -> &'static str {
    if keys == Keys::Dates { "index" } else { "" }
}
