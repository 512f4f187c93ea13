//! Fits appended rows to a stored dataset.

use std::collections::{HashMap, HashSet};

use tailrisk_codes as codes;
use tailrisk_core::fold_name;
use tailrisk_ingest::ReadOptions;

use super::compare::Sent;
use super::{AppendOptions, date_label};
use crate::app::{ErrorKind, Result};
use crate::store::datasets::{Contents, DatasetRecord, NewRows, Reading};
use crate::store::values::Values;

/// Puts the file's columns in the dataset's order. Only a correction may lack some, or bring
/// new ones.
pub fn arrange(
    contents: Contents,
    record: &DatasetRecord,
    options: &ReadOptions,
    append: AppendOptions,
) -> Result<(Sent, Reading)> {
    let revises = append.revise;
    check_dates(&contents, record)?;
    let mut exact = HashMap::new();
    let mut similar: HashMap<_, Vec<_>> = HashMap::new();
    for (position, name) in record.column_names.iter().enumerate() {
        exact.insert(name.as_str(), position);
        similar.entry(fold_name(name)).or_default().push(position);
    }
    let locate_similar = |name: &str| match similar.get(&fold_name(name))?[..] {
        [only] => Some(only),
        _ => None,
    };
    let locate = |name: &str| exact.get(name).copied().or_else(|| locate_similar(name));

    let mut arranged = vec![None; record.column_names.len()];
    let mut table = contents.rows.values;
    let sent = std::mem::take(&mut table.columns);
    let (mut new_columns, mut new_values) = (Vec::new(), Vec::new());
    for (name, values) in contents.column_names.iter().zip(sent) {
        let is_new = !exact.contains_key(name.as_str()) && !similar.contains_key(&fold_name(name));
        match locate(name).map(|position| &mut arranged[position]) {
            Some(slot @ None) => *slot = Some(values),
            None if append.add_columns && is_new => {
                new_columns.push(name.clone());
                new_values.push(values);
            }
            _ => {
                let add = match is_new {
                    true => " add it with ?revise=true&add_columns=true,",
                    false => "",
                };
                let detail = format!(
                    "Column `{name}` matches no remaining column of the dataset. Rename it,{add} \
                     or leave it out with ?ignore_columns=."
                );
                return Err(ErrorKind::Unusable.error(codes::UNKNOWN_COLUMN, detail));
            }
        }
    }
    let skipped = contents.reading.detected.skipped_columns.iter();
    let skipped: HashSet<_> = skipped.map(|name| fold_name(name)).collect();
    let ignored: HashSet<_> = options.ignored_columns().map(fold_name).collect();
    let is_ignored = |name: &str| ignored.contains(&fold_name(name));
    let mut positions = Vec::new();
    for (position, (name, values)) in record.column_names.iter().zip(arranged).enumerate() {
        let detail = match values {
            Some(values) => {
                positions.push(position);
                table.columns.push(values);
                continue;
            }
            None if skipped.contains(&fold_name(name)) && !(revises && is_ignored(name)) => {
                format!(
                    "The rows hold no numbers in column `{name}`. Send empty values or null where \
                 there are none."
                )
            }
            None if revises => continue,
            None => format!(
                "The rows lack column `{name}`. Send every column, with empty values or null \
                 where there are none, or add ?revise=true."
            ),
        };
        return Err(ErrorKind::Unusable.error(codes::MISSING_COLUMN, detail));
    }
    positions.extend((record.column_names.len()..).take(new_columns.len()));
    table.columns.extend(new_values);
    let sent = Sent {
        values: table,
        positions,
        new_columns,
    };
    Ok((sent, contents.reading))
}

/// Undoes [`arrange`], since another call may have added columns.
pub fn as_file(sent: Sent, reading: Reading, record: &DatasetRecord) -> Contents {
    let known = (sent.positions.iter()).filter_map(|&at| record.column_names.get(at).cloned());
    Contents {
        column_names: known.chain(sent.new_columns).collect(),
        has_times: record.has_times,
        reading,
        rows: NewRows::new(sent.values),
    }
}

fn check_dates(contents: &Contents, record: &DatasetRecord) -> Result<()> {
    let detail = match (record.is_dated(), contents.rows.values.index.is_some()) {
        (true, false) => "The dataset has dates and these rows have none. Add a date column.",
        (false, true) => "The dataset has no dates and these rows have. Leave the dates out.",
        _ if contents.has_times && !record.has_times => {
            "The dataset has whole days and these rows have times of day. Send dates only, or \
             name their zone in ?time_zone=."
        }
        _ => return Ok(()),
    };
    Err(ErrorKind::Unusable.error(codes::INDEX_MISMATCH, detail))
}

/// The rows of `sent` that follow the dataset's last. The others must repeat rows of `stored`,
/// which holds the dataset from the first sent date on.
pub fn later_rows(sent: &Values, stored: &Values, record: &DatasetRecord) -> Result<Values> {
    let sent_dates = sent.index.as_deref().unwrap_or_default();
    let stored_dates = stored.index.as_deref().unwrap_or_default();
    let repeated = sent_dates.partition_point(|&at| Some(at) <= record.last_micros);
    for (row, at) in sent_dates[..repeated].iter().enumerate() {
        let conflict = |cause: String| {
            let date = date_label(*at, record.has_times);
            let detail = format!(
                "The row of {date} {cause}. Append only later rows, or add ?revise=true to \
                 store a correction as a new revision."
            );
            ErrorKind::Conflict.error(codes::ROWS_CONFLICT, detail)
        };
        let Ok(stored_row) = stored_dates.binary_search(at) else {
            let cause = "is new but lies before the dataset's last row";
            return Err(conflict(cause.into()));
        };
        for (position, name) in record.column_names.iter().enumerate() {
            let new = sent.columns[position][row];
            let old = stored.columns[position][stored_row];
            if new != old && !(new.is_nan() && old.is_nan()) {
                let [new, old] = [new, old].map(|it| match it.is_nan() {
                    true => "no value".into(),
                    false => it.to_string(),
                });
                let cause = format!("has {new} for `{name}`, where {old} is stored");
                return Err(conflict(cause));
            }
        }
    }
    let later = |values: &Vec<f64>| values[repeated..].to_vec();
    Ok(Values {
        index: sent.index.as_ref().map(|dates| dates[repeated..].to_vec()),
        columns: sent.columns.iter().map(later).collect(),
    })
}
