//! Puts the rows of one or more series on one ascending index.

use std::sync::Arc;

use rayon::prelude::*;
use tailrisk_codes as codes;

use super::long::Labels;
use crate::cell::{MICROS_PER_DAY, format_stamp};
use crate::dates::{Timestamps, distinct};
use crate::error::Result;
use crate::frame::Frame;
use crate::options::Duplicates;
use crate::parsed::{Report, RowOrder};

/// A column of dates and the values that it dates, in the order of the file.
pub struct Block {
    pub column: usize,
    /// The rows of the grid that have a date.
    pub rows: Arc<Vec<usize>>,
    pub stamps: Timestamps,
    /// What tells the series of a long table apart.
    pub labels: Option<Labels>,
    /// Each with its column in the grid.
    pub values: Vec<(usize, Vec<f64>)>,
}

/// The dates of one series, each with its position in its block.
type Series = Vec<(i64, usize)>;

impl Block {
    pub fn series_count(&self) -> usize {
        self.labels.as_ref().map_or(1, |labels| labels.names.len())
    }

    /// For each row, its series and its date.
    fn keys(&self) -> impl Iterator<Item = (usize, i64)> {
        let labels = self.labels.as_ref().map_or(&[][..], |it| &it.of_row);
        let stamps = self.stamps.micros.iter().enumerate();
        stamps.map(move |(position, at)| (labels.get(position).map_or(0, |it| *it as usize), *at))
    }

    fn series(&self) -> Vec<Series> {
        let mut series = vec![Series::new(); self.series_count()];
        for (position, (label, stamp)) in self.keys().enumerate() {
            series[label].push((stamp, position));
        }
        series
    }

    /// The values on `index`: for each column, those of each series.
    pub fn spread(&mut self, index: &[i64]) -> Vec<Vec<Vec<f64>>> {
        let columns = std::mem::take(&mut self.values).into_par_iter();
        // The rows of most files are in place already.
        if self.labels.is_none() && self.stamps.micros == index {
            return columns.map(|(_, values)| vec![values]).collect();
        }
        let spread = |(_, values): (usize, Vec<f64>)| {
            let mut placed = vec![vec![f64::NAN; index.len()]; self.series_count()];
            let mut place = 0_usize;
            for ((label, stamp), value) in self.keys().zip(values) {
                let mut near = [place, place + 1, place.wrapping_sub(1)].into_iter();
                let near = near.find(|it| index.get(*it) == Some(&stamp));
                place = near.unwrap_or_else(|| index.partition_point(|other| *other < stamp));
                placed[label][place] = value;
            }
            placed
        };
        columns.map(spread).collect()
    }
}

/// Checks the order and the repeats of each series' dates, and gives the dates of all.
pub fn index(blocks: &mut [Block], frame: &Frame, report: &mut Report) -> Result<Vec<i64>> {
    let (mut falls, mut repeats, mut rises) = (false, false, false);
    for block in blocks.iter() {
        let mut lasts = vec![None; block.series_count()];
        for (label, stamp) in block.keys() {
            if let Some(last) = lasts[label].replace(stamp) {
                falls |= stamp < last;
                repeats |= stamp == last;
                rises |= stamp > last;
            }
        }
    }
    report.detected.row_order = Some(match (falls, rises) {
        (false, _) => RowOrder::OldestFirst,
        (true, false) => RowOrder::NewestFirst,
        (true, true) => RowOrder::Unsorted,
    });
    if falls && rises {
        for block in blocks.iter() {
            (block.series().iter()).try_for_each(|one| check_stray(one, block, frame))?;
        }
        let message = "The rows were not in order of date, and were sorted.";
        report.warn(codes::ROWS_SORTED, message);
    }
    if repeats || (falls && rises) {
        settle_repeats(blocks, frame, report)?;
    }
    let all = Vec::from_iter(blocks.iter().map(|it| distinct(&it.stamps.micros)));
    Ok(<[_; 1]>::try_from(all).map_or_else(|all| distinct(&all.concat()), |[only]| only))
}

/// Gives each row that repeats a date the values of the one that is kept.
fn settle_repeats(blocks: &mut [Block], frame: &Frame, report: &mut Report) -> Result<()> {
    let keep = frame.options.duplicates;
    let (mut dropped, mut replaced) = (Vec::new(), Vec::new());
    for block in blocks {
        let mut series = block.series();
        series.iter_mut().for_each(|one| one.sort_unstable());
        for group in series
            .iter_mut()
            .flat_map(|one| one.chunk_by_mut(|a, b| a.0 == b.0))
        {
            if keep == Some(Duplicates::Last) {
                group.reverse();
            }
            let (stamp, kept) = group[0];
            for &(_, other) in &group[1..] {
                let differ = |a: f64, b: f64| a != b && !(a.is_nan() && b.is_nan());
                let row = block.rows[other];
                let changes = |it: &&(usize, Vec<f64>)| differ(it.1[kept], it.1[other]);
                match block.values.iter().find(changes) {
                    None => dropped.push(row),
                    Some(_) if keep.is_some() => replaced.push(row),
                    Some(&(column, _)) => {
                        let detail = format!(
                            "{} is also the date of {}, with another value in {}. Keep one row for \
                             each date, set ?duplicates=first or last, or name the column that \
                             tells series apart in ?label_column=.",
                            format_stamp(stamp),
                            frame.grid.row_name(block.rows[kept]),
                            frame.title(column)
                        );
                        return Err(frame.error(codes::DUPLICATE_DATE, row, column, &detail));
                    }
                }
                (block.values.iter_mut()).for_each(|(_, values)| values[other] = values[kept]);
            }
        }
    }
    let mut warn = |code, rows: Vec<usize>, which: &str| {
        if let Some(first) = rows.iter().min() {
            let (count, first) = (rows.len(), frame.grid.row_name(*first));
            let message = format!(
                "Rows that repeat another's {which} were dropped: {count}, the first at {first}."
            );
            report.warn(code, message);
        }
    };
    warn(codes::DUPLICATE_ROWS, dropped, "date and values");
    let changed = "date with other values";
    warn(codes::DUPLICATES_DROPPED, replaced, changed);
    Ok(())
}

/// A row among ordered ones whose date lies far outside them all is mistyped. Sorted, it would
/// become the oldest or the latest value.
fn check_stray(series: &Series, block: &Block, frame: &Frame) -> Result<()> {
    const FAR: i64 = 25 * MICROS_PER_DAY;
    let stamps = || series.iter().map(|(stamp, _)| *stamp);
    let places = || 1..series.len() - 1;
    if series.len() < 10 {
        return Ok(());
    }
    let at = |place: &usize| series[*place].0;
    let extremes = [places().min_by_key(at), places().max_by_key(at)];
    for place in extremes.into_iter().flatten() {
        let others = || stamps().take(place).chain(stamps().skip(place + 1));
        let (first, last) = (others().min().unwrap_or(0), others().max().unwrap_or(0));
        let far = FAR.max(3 * ((last - first) / series.len() as i64));
        let (stamp, position) = series[place];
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
            let (row, column) = (block.rows[position], block.column);
            return Err(frame.error(codes::INVALID_DATE, row, column, &detail));
        }
    }
    Ok(())
}
