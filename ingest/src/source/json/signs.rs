//! What the first few entries of a JSON container say about it.

use super::node::Node;
use crate::cell::{Cell, Kind, words};
use crate::layout::joined_name;

/// Entries that are looked at.
const SAMPLE: usize = 8;

/// What an object's keys are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keys {
    Names,
    /// Whole numbers, such as pandas' row numbers.
    Numbers,
    Dates,
}

pub fn keys(object: Node) -> Keys {
    let of_key = |key: &str| {
        let cell = Cell::from_text(key);
        let digits = key.bytes().filter(u8::is_ascii_digit).count();
        let is_coded = digits >= 5 && key.trim_matches(char::is_alphabetic) == key;
        let is_year = |value: f64| (1800.0..2200.0).contains(&value);
        match cell.bare_number() {
            Some(value) if value.abs() >= 1e7 || is_year(value) || is_year(value / 100.0) => {
                Keys::Dates
            }
            Some(value) if value.fract() == 0.0 => Keys::Numbers,
            // Dates in an unknown form count too, so that they are refused as dates.
            None if cell.kind() == Kind::Date || is_coded => Keys::Dates,
            _ => Keys::Names,
        }
    };
    let sample = object.members().take(SAMPLE).filter(|_| object.is_object());
    let kinds: Vec<Keys> = sample.map(|(key, _)| of_key(&key)).collect();
    let highest = kinds.iter().max().filter(|_| !kinds.contains(&Keys::Names));
    highest.copied().unwrap_or(Keys::Names)
}

/// Whether the values of a field, first to last, look like dates.
pub fn are_dates<'a>(key: &str, values: impl Iterator<Item = Node<'a>>) -> bool {
    let values: Vec<Node> = values.take(SAMPLE).collect();
    let number = |value: &Node| value.with_cell(|cell| cell.bare_number());
    let numbers = Vec::from_iter(values.iter().filter_map(number));
    let is_run = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
    match values.first().map(|value| value.kind()) {
        Some(Kind::Date) => true,
        Some(Kind::Word) => words::is(key, words::DATE),
        Some(Kind::Number) if words::mentions_dates(key) && key != "index" => {
            numbers.iter().any(|value| value.abs() >= 1800.0)
        }
        _ => {
            let is_index = (key.is_empty() || key == "index") && !numbers.is_empty();
            let is_stamp = |value: &f64| value.abs() >= 1e7 && value.fract() == 0.0;
            is_run && (numbers.len() == SAMPLE || is_index) && numbers.iter().all(is_stamp)
        }
    }
}

/// Whether some field of the rows holds dates.
pub fn has_dates(rows: Node, skip: usize) -> bool {
    let sample: Vec<Node> = rows.values().skip(skip).take(SAMPLE).collect();
    let column = |place: usize| sample.iter().filter_map(move |row| row.values().nth(place));
    let fields = sample.iter().take(1).flat_map(|row| row.members());
    (fields.take(64).enumerate()).any(|(place, (key, _))| are_dates(&key, column(place)))
}

/// Whether a number lies within `levels` levels of a container's first entries.
pub fn has_numbers(node: Node, levels: usize) -> bool {
    if levels == 0 || node.is_scalar() {
        return node.kind() == Kind::Number;
    }
    let present = node.values().filter(|value| !value.is_null());
    present.take(64).any(|value| has_numbers(value, levels - 1))
}

/// The names in an array of `width` strings, pairs of strings, or objects with a name.
pub fn names(list: Node, width: usize) -> Option<Vec<String>> {
    let name = |item: Node| match item {
        _ if item.is_object() => {
            let field = |key: &&str| item.get(key)?.string().map(String::from);
            ["name", "label", "id"].iter().find_map(field)
        }
        _ if item.is_array() => {
            let levels: Vec<_> = item.values().map(Node::string).collect::<Option<_>>()?;
            let lower = levels.get(1).map_or("", |lower| lower);
            Some(joined_name(levels.first()?, lower))
        }
        _ => Some(item.string()?.into()),
    };
    let items = list.values().take(width + 1);
    let names: Vec<String> = items.map(name).collect::<Option<_>>()?;
    let is_date = |name: &String| Cell::from_text(name).kind() == Kind::Date;
    (list.is_array() && names.len() == width && !names.iter().any(is_date)).then_some(names)
}
