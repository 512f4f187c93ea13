//! JSON to a grid: an object of columns, or an array of rows. No tree of values is ever built.

use std::collections::HashMap;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::error::Category;

use crate::cell::Cell;
use crate::error::{ReadError, shown};
use crate::grid::{Grid, Origin};
use crate::layout::Layout;
use crate::options::ReadLimits;

const SHAPES: &str = r#"Send {"index": [...], "columns": [{"name": "A", "values": [...]}]} or an array of row objects."#;

pub fn is_json(text: &str) -> bool {
    let text = text.trim_start();
    // A text table may begin with a name in brackets.
    let array = text.strip_prefix('[').map(str::trim_start);
    text.starts_with('{') || array.is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
}

pub fn read(text: &str, limits: &ReadLimits) -> Result<(Grid, Layout), ReadError> {
    let is_columns = text.trim_start().starts_with('{');
    let mut state = State {
        grid: Grid::new(Origin::JsonColumns, limits),
        names: if is_columns {
            vec!["index".into()]
        } else {
            Vec::new()
        },
        lengths: HashMap::new(),
        keys: HashMap::new(),
        refusal: None,
    };
    let mut parser = serde_json::Deserializer::from_str(text);
    let part = if is_columns { Part::Table } else { Part::Rows };
    if let Err(cause) = Node(&mut state, part)
        .deserialize(&mut parser)
        .and_then(|()| parser.end())
    {
        return Err(state.refusal.unwrap_or_else(|| syntax_error(&cause)));
    }
    let State {
        mut grid,
        mut names,
        lengths,
        ..
    } = state;
    if is_columns {
        check_columns(&names, &lengths)?;
    } else {
        grid.origin = Origin::JsonRows(names.clone());
    }
    grid.cover(0, names.len())?;
    names.resize(grid.width(), String::new());
    let mut layout = Layout::named(names, grid.height());
    if is_columns {
        layout.declared_index = Some(lengths.contains_key(&0));
    }
    Ok((grid, layout))
}

fn syntax_error(cause: &serde_json::Error) -> ReadError {
    let detail = format!("The JSON does not parse: {cause}. {SHAPES}");
    let mut error = match cause.classify() {
        Category::Data => ReadError::unusable("invalid_shape", detail),
        _ => ReadError::malformed("malformed_json", detail),
    };
    (error.line, error.column) = (Some(cause.line() as u64), Some(cause.column() as u64));
    error
}

fn check_columns(names: &[String], lengths: &HashMap<usize, usize>) -> Result<(), ReadError> {
    let expected = lengths.get(&0).or(lengths.get(&1));
    let mut seen = HashMap::new();
    for (column, name) in names.iter().enumerate().skip(1) {
        let refuse = |code, field, detail: String| {
            Err(ReadError::unusable(code, detail)
                .with_pointer(format!("/columns/{}/{field}", column - 1)))
        };
        let label = shown(name);
        match (lengths.get(&column), expected) {
            (None, _) => {
                return refuse(
                    "invalid_shape",
                    "values",
                    format!("Column {label} has no values. {SHAPES}"),
                );
            }
            (Some(length), Some(expected)) if length != expected => {
                let detail = format!(
                    "Column {label} has {length} values for {expected} rows. Use null where a value is missing."
                );
                return refuse("length_mismatch", "values", detail);
            }
            _ if !name.is_empty() && seen.insert(name.trim(), column).is_some() => {
                return refuse(
                    "duplicate_column",
                    "name",
                    format!("Two columns are named {label}. Rename one."),
                );
            }
            _ => {}
        }
    }
    Ok(())
}

struct State {
    grid: Grid,
    names: Vec<String>,
    /// How many values each column of the column shape was given.
    lengths: HashMap<usize, usize>,
    /// For each key of the row shape, its column and the last row that had it.
    keys: HashMap<String, (usize, usize)>,
    /// Carries our own error past serde's.
    refusal: Option<ReadError>,
}

/// A place in the document.
#[derive(Clone, Copy)]
enum Part {
    Table,
    Columns,
    Column(usize),
    Name(usize),
    Values(usize),
    Rows,
    Row(usize),
    Value { row: usize, column: usize },
}

struct Node<'a>(&'a mut State, Part);

impl Node<'_> {
    fn pass<E: de::Error>(&mut self, outcome: Result<(), ReadError>) -> Result<(), E> {
        outcome.map_err(|refusal| {
            self.0.refusal = Some(refusal);
            E::custom("refused")
        })
    }

    fn put<E: de::Error>(mut self, cell: Cell, found: de::Unexpected) -> Result<(), E> {
        let outcome = match (self.1, cell) {
            (Part::Value { row, column }, _) => self.0.grid.set(row, column, cell),
            (Part::Values(0), Cell::Empty) => Ok(()),
            _ => return Err(E::invalid_type(found, &self)),
        };
        self.pass(outcome)
    }

    fn unknown_field<E: de::Error>(&mut self, parent: &str, key: &str) -> Result<(), E> {
        let detail = format!("The field {} is unknown or repeated. {SHAPES}", shown(key));
        let pointer = format!("{parent}/{}", key.replace('~', "~0").replace('/', "~1"));
        self.pass(Err(
            ReadError::unusable("unknown_field", detail).with_pointer(pointer)
        ))
    }

    fn column_of_key<E: de::Error>(&mut self, key: &str, row: usize) -> Result<usize, E> {
        let State { keys, names, .. } = &mut *self.0;
        if let Some((column, last_row)) = keys.get_mut(key) {
            let (column, is_repeat) = (*column, std::mem::replace(last_row, row) == row);
            if is_repeat {
                self.unknown_field(&format!("/{row}"), key)?;
            }
            return Ok(column);
        }
        keys.insert(key.into(), (names.len(), row));
        names.push(key.into());
        Ok(names.len() - 1)
    }
}

impl<'de> DeserializeSeed<'de> for Node<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Node<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self.1 {
            Part::Table | Part::Column(_) | Part::Row(_) => "an object",
            Part::Columns | Part::Values(_) | Part::Rows => "an array",
            Part::Name(_) => "a string",
            Part::Value { .. } => "a number, a string or null",
        })
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.put(Cell::Empty, de::Unexpected::Unit)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.put(
            Cell::Text(if value { "true" } else { "false" }),
            de::Unexpected::Bool(value),
        )
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.put(Cell::Number(value), de::Unexpected::Float(value))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        if let Part::Name(column) = self.1 {
            self.0.names[column] = text.into();
            return Ok(());
        }
        self.put(Cell::from_text(text), de::Unexpected::Other("string"))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        for position in 0.. {
            let part = match self.1 {
                Part::Columns => Part::Column(self.0.names.len()),
                Part::Values(column) => Part::Value {
                    row: position,
                    column,
                },
                Part::Rows => Part::Row(position),
                Part::Row(row) => Part::Value {
                    row,
                    column: position,
                },
                // A list or an object where a value belongs counts as a word.
                Part::Value { .. } => {
                    while items.next_element::<de::IgnoredAny>()?.is_some() {}
                    return self.put(Cell::Text("[...]"), de::Unexpected::Seq);
                }
                _ => return Err(de::Error::invalid_type(de::Unexpected::Seq, &self)),
            };
            if items.next_element_seed(Node(self.0, part))?.is_none() {
                if let Part::Values(column) = self.1 {
                    self.0.lengths.insert(column, position);
                }
                break;
            }
            if let Part::Rows = self.1 {
                let outcome = self.0.grid.cover(position + 1, 0);
                self.pass(outcome)?;
            }
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<(), A::Error> {
        match self.1 {
            Part::Column(column) => {
                self.0.names.push(String::new());
                let outcome = self.0.grid.cover(0, column + 1);
                self.pass(outcome)?;
            }
            Part::Table | Part::Row(_) => {}
            Part::Value { .. } => {
                while entries
                    .next_entry::<de::IgnoredAny, de::IgnoredAny>()?
                    .is_some()
                {}
                return self.put(Cell::Text("{...}"), de::Unexpected::Map);
            }
            _ => return Err(de::Error::invalid_type(de::Unexpected::Map, &self)),
        }
        while let Some(key) = entries.next_key::<String>()? {
            let is_new = |column| !self.0.lengths.contains_key(&column);
            let part = match (self.1, key.as_str()) {
                (Part::Table, "index") if is_new(0) => Part::Values(0),
                (Part::Table, "columns") if self.0.names.len() == 1 => Part::Columns,
                (Part::Column(column), "name") => Part::Name(column),
                (Part::Column(column), "values") if is_new(column) => Part::Values(column),
                (Part::Column(column), _) => {
                    return self.unknown_field(&format!("/columns/{}", column - 1), &key);
                }
                (Part::Row(row), _) => Part::Value {
                    row,
                    column: self.column_of_key(&key, row)?,
                },
                _ => return self.unknown_field("", &key),
            };
            entries.next_value_seed(Node(self.0, part))?;
        }
        Ok(())
    }
}
