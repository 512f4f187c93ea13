//! Puts the rows of one or more series on one ascending index.

use rayon::prelude::*;
use tailrisk_codes as codes;

use crate::cell::{MICROS_PER_DAY, format_stamp};
use crate::error::ReadError;
use crate::frame::Frame;
use crate::options::Duplicates;
use crate::parsed::{Report, RowOrder};

/// Some of the frame's rows and columns that share their dates.
pub struct Series {
    /// Each date, with the position of its row among the frame's.
    pub rows: Vec<(i64, usize)>,
    /// Positions among the columns of values.
    pub columns: Vec<usize>,
    /// The column of the grid that gave the dates.
    pub date_column: usize,
    /// The ticker, in a long table.
    pub label: Option<String>,
}

/// The values of the frame's numeric columns, in the order of the file.
pub struct Values<'a> {
    pub frame: &'a Frame<'a>,
    /// Their columns in the grid.
    pub sources: &'a [usize],
    pub columns: Vec<Vec<f64>>,
}

/// Sorts each series and drops its repeated rows, and gives the dates of all.
pub fn index(
    series: &mut [Series],
    values: &Values,
    report: &mut Report,
) -> Result<Vec<i64>, ReadError> {
    let all = |test: fn(i64, i64) -> bool| {
        series
            .iter()
            .all(|one| one.rows.is_sorted_by(|a, b| test(a.0, b.0)))
    };
    let order = match () {
        () if all(|earlier, later| earlier <= later) => RowOrder::OldestFirst,
        () if all(|earlier, later| earlier >= later) => RowOrder::NewestFirst,
        () => RowOrder::Unsorted,
    };
    report.detected.row_order = Some(order);
    if order == RowOrder::Unsorted {
        series.iter().try_for_each(|one| check_stray(one, values))?;
        report.warn(
            codes::ROWS_SORTED,
            "The rows were not in order of date, and were sorted.",
        );
    }
    let keep = values.frame.options.duplicates;
    let (mut dropped, mut replaced) = (Vec::new(), Vec::new());
    for one in series.iter_mut() {
        one.rows.sort_unstable();
        if keep == Some(Duplicates::Last) {
            one.rows
                .chunk_by_mut(|a, b| a.0 == b.0)
                .for_each(<[_]>::reverse);
        }
        for group in one.rows.chunk_by(|a, b| a.0 == b.0) {
            for &(_, other) in &group[1..] {
                match differing_column(values, &one.columns, group[0].1, other) {
                    None => dropped.push(other),
                    Some(_) if keep.is_some() => replaced.push(other),
                    Some(column) => return Err(conflict(values, column, group[0], other)),
                }
            }
        }
        one.rows.dedup_by_key(|(stamp, _)| *stamp);
    }
    for (code, positions, which) in [
        (codes::DUPLICATE_ROWS, dropped, "date and values"),
        (
            codes::DUPLICATES_DROPPED,
            replaced,
            "date with other values",
        ),
    ] {
        if let Some(first) = positions.iter().min() {
            let (count, first) = (
                positions.len(),
                values.frame.grid.row_name(values.frame.rows[*first]),
            );
            let message = format!(
                "Rows that repeat another's {which} were dropped: {count}, the first at {first}."
            );
            report.warn(code, message);
        }
    }
    let mut index: Vec<i64> = series
        .iter()
        .flat_map(|one| &one.rows)
        .map(|(stamp, _)| *stamp)
        .collect();
    index.par_sort_unstable();
    index.dedup();
    Ok(index)
}

/// A row among ordered ones whose date lies far outside them all is mistyped. Sorted, it would
/// become the oldest or the latest value.
fn check_stray(series: &Series, values: &Values) -> Result<(), ReadError> {
    const FAR: i64 = 25 * MICROS_PER_DAY;
    let stamps = || series.rows.iter().map(|(stamp, _)| *stamp);
    let places = || 1..series.rows.len() - 1;
    if series.rows.len() < 10 {
        return Ok(());
    }
    let at = |place: &usize| series.rows[*place].0;
    for place in [places().min_by_key(at), places().max_by_key(at)]
        .into_iter()
        .flatten()
    {
        let others = || stamps().take(place).chain(stamps().skip(place + 1));
        let (first, last) = (others().min().unwrap_or(0), others().max().unwrap_or(0));
        let far = FAR.max(3 * ((last - first) / series.rows.len() as i64));
        let (stamp, position) = series.rows[place];
        if !(first - far..=last + far).contains(&stamp)
            && (others().is_sorted() || others().rev().is_sorted())
        {
            let detail = format!(
                "{} stands between {} and {}, in rows that are otherwise in order. Correct the \
                 date, or move the row to its place.",
                format_stamp(stamp),
                format_stamp(at(&(place - 1))),
                format_stamp(at(&(place + 1))),
            );
            let (frame, column) = (values.frame, series.date_column);
            return Err(frame.error(codes::INVALID_DATE, frame.rows[position], column, &detail));
        }
    }
    Ok(())
}

fn differing_column(
    values: &Values,
    columns: &[usize],
    first: usize,
    second: usize,
) -> Option<usize> {
    columns.iter().copied().find(|column| {
        let (one, other) = (
            values.columns[*column][first],
            values.columns[*column][second],
        );
        one != other && !(one.is_nan() && other.is_nan())
    })
}

fn conflict(
    values: &Values,
    column: usize,
    (stamp, first): (i64, usize),
    second: usize,
) -> ReadError {
    let (frame, source) = (values.frame, values.sources[column]);
    let detail = format!(
        "{} is also the date of {}, with another value in {}. Keep one row for each date, set \
         ?duplicates=first or last, or name the column that tells series apart in ?label_column=.",
        format_stamp(stamp),
        frame.grid.row_name(frame.rows[first]),
        frame.title(source)
    );
    frame.error(codes::DUPLICATE_DATE, frame.rows[second], source, &detail)
}

/// For each of a series' rows, its place in the index.
pub fn places(series: &Series, index: &[i64]) -> Vec<usize> {
    if series.rows.len() == index.len() {
        return (0..index.len()).collect();
    }
    series
        .rows
        .iter()
        .map(|(stamp, _)| index.partition_point(|other| other < stamp))
        .collect()
}
