//! Turns the located cells into dated columns of numbers.

mod align;
mod long;
mod missing;
mod names;
mod numbers;
mod profile;
mod roles;

use std::sync::Arc;

use rayon::prelude::*;

use crate::dates::{self, DateColumn};
use crate::error::{ReadError, Result};
use crate::frame::Frame;
use crate::grid::Grid;
use crate::layout::{self, Layout};
use crate::parsed::{Column, Context, Index, Parsed, Report};
use align::Block;
pub use numbers::ambiguous;
pub use profile::Profile;
use tailrisk_codes as codes;

pub fn build(mut grid: Grid, layout: Option<Layout>, context: Context) -> Result<Parsed> {
    let (options, limits, mut report) = (context.options, context.limits, context.report);
    let layout = layout.map_or_else(|| layout::find(&mut grid, options, &mut report), Ok)?;
    if layout.rows.is_empty() {
        return Err(ReadError::no_table("The table has no rows"));
    }
    limits.check(layout.rows.len(), 0, 0)?;
    // Up to three columns make the index, and do not count.
    let named = layout.names.iter().filter(|name| !name.is_empty()).count();
    let width = named.saturating_sub(3).min(limits.max_columns);
    limits.check(layout.rows.len(), width, 0)?;
    let mut frame = Frame::new(grid, layout, options)?;
    let sources = dates::choose(&frame, &mut report)?;
    let is_other = |column: &usize| sources.iter().all(|it| it.column != *column);
    let others = Vec::from_iter(frame.columns().filter(is_other));
    let (blocks, profiles) = rayon::join(
        || read_dates(&frame, &sources, &mut report),
        || {
            others
                .par_iter()
                .map(|it| Profile::of(&frame, *it))
                .collect()
        },
    );
    let mut blocks = blocks?;
    let (profiles, labels) = roles::assign(&frame, &blocks, profiles, &mut report)?;
    limits.check(frame.rows.len(), profiles.len(), 0)?;
    for block in &mut blocks {
        let of_row = labels.as_ref().map_or(&[][..], |labels| &labels.of_row);
        dates::settle_zone(&mut block.stamps, of_row, &frame, &mut report)?;
    }
    let sources = profiles.iter().map(|profile| profile.column);
    let values = Vec::from_iter(sources.zip(numbers::read(&mut frame, &profiles, &mut report)?));
    // Each column of the table comes with its column in the grid.
    let (index, columns) = match blocks.first_mut() {
        None => (None, undated(&frame, values, &mut report)),
        Some(first) => {
            first.labels = labels;
            limits.check(0, first.series_count().saturating_mul(values.len()), 0)?;
            hand_out(values, &mut blocks, &frame)?;
            let has_times = blocks.iter().any(|block| block.stamps.has_times);
            let micros = align::index(&mut blocks, &frame, &mut report)?;
            limits.check(micros.len(), blocks[0].series_count() * profiles.len(), 0)?;
            let columns = blocks.into_iter().flat_map(|it| dated(it, &micros, &frame));
            let columns = columns.collect();
            (Some(Index { micros, has_times }), columns)
        }
    };
    let (sources, mut columns): (Vec<usize>, Vec<Column>) = columns.into_iter().unzip();
    names::make_distinct(&mut columns, &mut report);
    let profile = |source| profiles[profiles.partition_point(|it| it.column < source)];
    let in_percent = (columns.iter().zip(sources)).filter(|it| profile(it.1).percent.count > 0);
    report.detected.percent_columns = in_percent.map(|it| it.0.name.clone()).collect();
    Ok(Parsed {
        index,
        columns,
        warnings: report.warnings,
        detected: report.detected,
    })
}

fn read_dates(frame: &Frame, sources: &[DateColumn], report: &mut Report) -> Result<Vec<Block>> {
    let Some(first) = sources.first() else {
        return Ok(Vec::new());
    };
    report.detected.date_column =
        Some(frame.names[first.column].clone()).filter(|name| !name.is_empty());
    if sources.len() > 1 {
        let message = format!(
            "{} series stand side by side, each with its own dates. They were joined on the dates.",
            sources.len()
        );
        report.warn(codes::SERIES_JOINED, message);
    }
    let read = |source: &DateColumn| {
        let rows = match sources.len() {
            1 => frame.rows.clone(),
            _ => Arc::new(frame.filled_rows(source.column).collect()),
        };
        Ok(Block {
            column: source.column,
            stamps: dates::read(frame, source, &rows, report)?,
            rows,
            labels: None,
            values: Vec::new(),
        })
    };
    sources.iter().map(read).collect()
}

fn undated(
    frame: &Frame,
    values: Vec<(usize, Vec<f64>)>,
    report: &mut Report,
) -> Vec<(usize, Column)> {
    let follows_blank = |row: &&usize| frame.grid.follows_blank(**row);
    if let Some(row) = frame.rows[1..].iter().find(follows_blank) {
        let message = format!(
            "Blank lines were skipped, the first above {}. Write NA to keep a row of \
             missing values.",
            frame.grid.row_name(*row)
        );
        report.warn(codes::BLANK_ROWS, message);
    }
    let named = |(source, values): (usize, _)| {
        let name = frame.names[source].clone();
        (source, Column { name, values })
    };
    values.into_iter().map(named).collect()
}

/// Gives each column of values to the block on its left.
fn hand_out(columns: Vec<(usize, Vec<f64>)>, blocks: &mut [Block], frame: &Frame) -> Result<()> {
    for (source, mut values) in columns {
        let owner = blocks.partition_point(|block| block.column < source);
        let block = &mut blocks[owner.saturating_sub(1)];
        if block.rows.len() < values.len() {
            let cells = frame.rows.iter().zip(values);
            let (dated, others): (Vec<_>, _) =
                cells.partition(|(row, _)| block.rows.binary_search(row).is_ok());
            if let Some((row, _)) = others.into_iter().find(|(_, value)| !value.is_nan()) {
                let detail = "the value beside it has no date. Add it, or remove the value.";
                return Err(frame.error(codes::INVALID_DATE, *row, block.column, detail));
            }
            values = dated.into_iter().map(|(_, value)| value).collect();
        }
        block.values.push((source, values));
    }
    Ok(())
}

fn dated(mut block: Block, index: &[i64], frame: &Frame) -> Vec<(usize, Column)> {
    let sources = Vec::from_iter(block.values.iter().map(|(source, _)| *source));
    let mut spread = Vec::from_iter(block.spread(index).into_iter().map(Vec::into_iter));
    let mut columns = Vec::new();
    for series in 0..block.series_count() {
        for (column, (&source, spread)) in sources.iter().zip(&mut spread).enumerate() {
            let field = &frame.names[source];
            let name = match block.labels.as_ref().map(|labels| &labels.names[series]) {
                None => field.clone(),
                Some(label) if sources.len() == 1 => label.clone(),
                Some(label) if field.is_empty() => format!("{label}.column_{}", column + 1),
                Some(label) => format!("{label}.{field}"),
            };
            let values = spread.next().unwrap_or_default();
            columns.push((source, Column { name, values }));
        }
    }
    columns
}
