//! Datasets as the statistics see them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use uuid::Uuid;

use super::{DAY, Index, describe_place, fold_name};
use crate::base::{Error, Result, codes};

const NAMES_SHOWN: usize = 20;

/// A column that a request needs, as the request spells it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnRef {
    pub dataset_id: Uuid,
    pub name: String,
}

impl From<(Uuid, &str)> for ColumnRef {
    fn from((dataset_id, name): (Uuid, &str)) -> Self {
        let name = name.to_owned();
        Self { dataset_id, name }
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// One value per row, NaN where missing. Only the columns that a request needs must be loaded.
    /// What lies past the table's rows is room to grow, and is not read.
    pub values: Option<Arc<[f64]>>,
}

#[derive(Clone, Debug)]
pub struct Table {
    pub rows: usize,
    /// Counted from 1. Within one revision a dataset only grows at its end.
    pub revision: u32,
    pub index: Option<Index>,
    pub columns: Vec<Column>,
    pub confirmed: Confirmations,
}

/// The values that a user has said are true: each one's column, as the table spells it, and its
/// row's date in microseconds (or the row's number from 0, in a table without dates).
pub type Confirmations = Arc<BTreeSet<(String, i64)>>;

/// The datasets that a request names, by id.
pub type Tables = HashMap<Uuid, Table>;

/// Where a request's columns are found.
#[derive(Clone, Copy)]
pub struct Datasets<'a> {
    pub tables: &'a Tables,
    /// Holds a column unless it names another dataset.
    pub default: Uuid,
}

impl<'a> Datasets<'a> {
    pub fn table(self, named: Option<Uuid>) -> Result<&'a Table> {
        Table::find(self.tables, named.unwrap_or(self.default))
    }
}

/// A revision for each dataset, by id.
pub type Revisions = BTreeMap<Uuid, u32>;

pub fn revisions_of(tables: &Tables) -> Revisions {
    tables.iter().map(|(&id, it)| (id, it.revision)).collect()
}

impl Table {
    /// A table with every column loaded.
    pub fn from_columns(index: Option<Index>, columns: Vec<(String, Vec<f64>)>) -> Self {
        let rows = columns.first().map_or(0, |(_, values)| values.len());
        let columns = columns.into_iter().map(|(name, values)| Column {
            name,
            values: Some(values.into()),
        });
        Self {
            rows,
            revision: 1,
            index,
            columns: columns.collect(),
            confirmed: Confirmations::default(),
        }
    }

    /// Where the column is: the exact name, else the only one equal but for case and outer spaces.
    pub fn position(&self, name: &str) -> Result<usize> {
        if let Some(position) = self.columns.iter().position(|column| column.name == name) {
            return Ok(position);
        }
        let wanted = fold_name(name);
        let is_like = |&position: &usize| fold_name(&self.columns[position].name) == wanted;
        let alike: Vec<usize> = (0..self.columns.len()).filter(is_like).collect();
        let listed = |at: &mut dyn Iterator<Item = usize>| {
            list(at.map(|at| self.columns[at].name.as_str()), NAMES_SHOWN)
        };
        match alike[..] {
            [position] => Ok(position),
            [] => {
                let known = listed(&mut (0..self.columns.len()));
                let detail = format!("The dataset has no column `{name}`. It has {known}.");
                Err(Error::new(codes::UNKNOWN_COLUMN, detail))
            }
            _ => {
                let alike = listed(&mut alike.into_iter());
                let detail = format!("`{name}` could be any of {alike}. Give the exact name.");
                Err(Error::new(codes::AMBIGUOUS_COLUMN, detail))
            }
        }
    }

    pub(crate) fn find(tables: &Tables, dataset_id: Uuid) -> Result<&Table> {
        tables.get(&dataset_id).ok_or_else(|| {
            let detail = format!("There is no dataset {dataset_id}.");
            Error::new(codes::UNKNOWN_DATASET, detail).at("/dataset_id")
        })
    }

    /// The column's own name and its values.
    pub(crate) fn column(&self, name: &str) -> Result<(&str, &[f64])> {
        self.column_at(self.position(name)?)
    }

    pub(crate) fn column_at(&self, position: usize) -> Result<(&str, &[f64])> {
        let Column { name, values } = &self.columns[position];
        let values = values.as_deref().and_then(|it| it.get(..self.rows));
        let unloaded = || format!("Column `{name}` was not loaded.");
        let values = values.ok_or_else(|| Error::new(codes::INTERNAL_ERROR, unloaded()))?;
        Ok((name, values))
    }

    /// Whether it has times and `other` none, or the reverse. Both must have dates.
    pub(crate) fn is_joined_by_day(&self, other: &Self) -> Result<bool> {
        match (&self.index, &other.index) {
            (Some(own), Some(other)) => Ok(own.has_times != other.has_times),
            _ if std::ptr::eq(self, other) => Ok(false),
            _ => {
                let detail = "Datasets are joined on dates, and one of these has none. Upload the \
                              columns together, or with dates.";
                Err(Error::new(codes::NO_DATES, detail))
            }
        }
    }

    /// A row's date, or its number counted from 1, for messages.
    pub(crate) fn describe_row(&self, row: usize) -> String {
        describe_place(self.index.as_ref(), row, row)
    }

    /// A row's date in microseconds. Rows without dates count as a day each.
    pub(crate) fn moment(&self, row: usize) -> i64 {
        self.index
            .as_ref()
            .map_or(row as i64 * DAY, |index| index.micros[row])
    }

    pub(crate) fn moments(&self, rows: &[usize]) -> Vec<i64> {
        rows.iter().map(|&row| self.moment(row)).collect()
    }

    /// The number of rows whose [`Self::moment`] is earlier than `moment`.
    pub(crate) fn rows_before(&self, moment: i64) -> usize {
        match &self.index {
            Some(index) => index.micros.partition_point(|&at| at < moment),
            None => (moment.max(0) as usize)
                .div_ceil(DAY as usize)
                .min(self.rows),
        }
    }
}

/// The first names in backticks, and how many more there are.
pub(crate) fn list<'a>(mut names: impl Iterator<Item = &'a str>, most: usize) -> String {
    let shown: Vec<String> = names
        .by_ref()
        .take(most)
        .map(|name| format!("`{name}`"))
        .collect();
    match names.count() {
        0 => shown.join(", "),
        hidden => format!("{} and {hidden} more", shown.join(", ")),
    }
}
