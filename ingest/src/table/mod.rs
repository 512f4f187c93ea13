//! Turns the located cells into dated columns of numbers.

mod align;
mod long;
mod missing;
mod names;
mod numbers;
mod profile;
mod roles;

use crate::dates::{self, DateColumn, Timestamps};
use crate::error::ReadError;
use crate::frame::Frame;
use crate::grid::Grid;
use crate::layout::Layout;
use crate::options::{ReadLimits, ReadOptions};
use crate::parsed::{Column, Index, Parsed, Report};
use align::{Series, Values};
use long::Labels;
pub use numbers::ambiguous;
pub use profile::Profile;
use tailrisk_codes as codes;

/// A column of dates, and the positions among the frame's rows that it dates.
struct Block {
    column: usize,
    positions: Vec<usize>,
    stamps: Timestamps,
}

pub fn build(
    grid: Grid,
    layout: Layout,
    options: &ReadOptions,
    limits: &ReadLimits,
    mut report: Report,
) -> Result<Parsed, ReadError> {
    if layout.rows.is_empty() {
        return Err(ReadError::no_table("The table has no rows"));
    }
    limits.check(layout.rows.len(), 0, 0)?;
    // Up to three columns make the index, and do not count.
    let named = layout.names.iter().filter(|name| !name.is_empty()).count();
    limits.check(
        layout.rows.len(),
        named.saturating_sub(3).min(limits.max_columns),
        0,
    )?;
    let mut frame = Frame::new(grid, layout, options)?;
    let mut blocks = read_dates(&frame, &mut report)?;
    let (profiles, labels) = roles::assign(&frame, &blocks, &mut report)?;
    limits.check(frame.rows.len(), profiles.len(), 0)?;
    for block in &mut blocks {
        let of_row = labels.as_ref().map_or(&[][..], |labels| &labels.of_row);
        dates::settle_zone(&mut block.stamps, of_row, &frame, &mut report)?;
    }
    let sources: Vec<usize> = profiles.iter().map(|profile| profile.column).collect();
    let columns = numbers::read(&mut frame, &profiles, &mut report)?;
    let values = Values {
        frame: &frame,
        sources: &sources,
        columns,
    };
    // For each column of the table, its position among the profiles.
    let mut origins: Vec<usize> = (0..profiles.len()).collect();
    let (index, mut columns) = if blocks.is_empty() {
        (None, undated(values, &mut report))
    } else {
        let has_times = blocks.iter().any(|block| block.stamps.has_times);
        let series = split_series(&blocks, labels, &values, limits)?;
        origins = series.iter().flat_map(|one| one.columns.clone()).collect();
        let (micros, columns) = dated(series, values, limits, &mut report)?;
        (Some(Index { micros, has_times }), columns)
    };
    names::make_distinct(&mut columns, &mut report);
    let in_percent = (columns.iter().zip(origins)).filter(|it| profiles[it.1].percent.count > 0);
    report.detected.percent_columns = in_percent.map(|it| it.0.name.clone()).collect();
    Ok(Parsed {
        index,
        columns,
        warnings: report.warnings,
        detected: report.detected,
    })
}

fn read_dates(frame: &Frame, report: &mut Report) -> Result<Vec<Block>, ReadError> {
    let sources = dates::choose(frame, report)?;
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
        let has_date = |position: &usize| {
            sources.len() == 1 || !frame.is_missing(frame.get(frame.rows[*position], source.column))
        };
        let positions: Vec<usize> = (0..frame.rows.len()).filter(has_date).collect();
        let rows: Vec<usize> = positions
            .iter()
            .map(|position| frame.rows[*position])
            .collect();
        Ok(Block {
            column: source.column,
            positions,
            stamps: dates::read(frame, source, &rows, report)?,
        })
    };
    sources.iter().map(read).collect()
}

fn undated(values: Values, report: &mut Report) -> Vec<Column> {
    let frame = values.frame;
    let follows_blank = |row: &&usize| {
        frame
            .grid
            .lines
            .get(**row)
            .is_some_and(|line| line.after_blank)
    };
    if let Some(row) = frame.rows[1..].iter().find(follows_blank) {
        let message = format!(
            "Blank lines were skipped, the first above {}. Write NA to keep a row of \
             missing values.",
            frame.grid.row_name(*row)
        );
        report.warn(codes::BLANK_ROWS, message);
    }
    let names = values
        .sources
        .iter()
        .map(|source| frame.names[*source].clone());
    names
        .zip(values.columns)
        .map(|(name, values)| Column { name, values })
        .collect()
}

fn split_series(
    blocks: &[Block],
    labels: Option<Labels>,
    values: &Values,
    limits: &ReadLimits,
) -> Result<Vec<Series>, ReadError> {
    let (frame, width) = (values.frame, values.sources.len());
    let rows_of = |block: &Block| {
        block
            .stamps
            .micros
            .iter()
            .copied()
            .zip(block.positions.iter().copied())
            .collect::<Vec<_>>()
    };
    if let Some(labels) = labels {
        limits.check(0, labels.names.len().saturating_mul(width), 0)?;
        let empty = |name| Series {
            rows: Vec::new(),
            columns: (0..width).collect(),
            date_column: blocks[0].column,
            label: Some(name),
        };
        let mut series: Vec<Series> = labels.names.into_iter().map(empty).collect();
        for (row, label) in rows_of(&blocks[0]).into_iter().zip(labels.of_row) {
            series[label as usize].rows.push(row);
        }
        return Ok(series);
    }
    let mut series: Vec<Series> = blocks
        .iter()
        .map(|block| Series {
            rows: rows_of(block),
            columns: Vec::new(),
            date_column: block.column,
            label: None,
        })
        .collect();
    for (column, &source) in values.sources.iter().enumerate() {
        let owner = blocks
            .partition_point(|block| block.column < source)
            .saturating_sub(1);
        series[owner].columns.push(column);
        let block = &blocks[owner];
        let is_undated = |position: &usize| {
            !values.columns[column][*position].is_nan()
                && block.positions.binary_search(position).is_err()
        };
        if blocks.len() > 1
            && let Some(position) = (0..frame.rows.len()).find(is_undated)
        {
            return Err(frame.error(
                codes::INVALID_DATE,
                frame.rows[position],
                block.column,
                "the value beside it has no date. Add it, or remove the value.",
            ));
        }
    }
    Ok(series)
}

fn dated(
    mut series: Vec<Series>,
    mut values: Values,
    limits: &ReadLimits,
    report: &mut Report,
) -> Result<(Vec<i64>, Vec<Column>), ReadError> {
    let index = align::index(&mut series, &values, report)?;
    limits.check(
        index.len(),
        series.iter().map(|one| one.columns.len()).sum(),
        0,
    )?;
    let mut columns = Vec::new();
    for one in &series {
        let places = align::places(one, &index);
        // The rows of most files are in place already.
        let is_in_place = one.label.is_none()
            && one.rows.len() == index.len()
            && one.rows.len() == values.frame.rows.len()
            && one.rows.is_sorted_by_key(|(_, position)| position);
        for &column in &one.columns {
            let mut placed = Vec::new();
            if is_in_place {
                std::mem::swap(&mut placed, &mut values.columns[column]);
            } else {
                placed.resize(index.len(), f64::NAN);
                for (place, (_, position)) in places.iter().zip(&one.rows) {
                    placed[*place] = values.columns[column][*position];
                }
            }
            let field = &values.frame.names[values.sources[column]];
            let name = match &one.label {
                None => {
                    values.columns[column] = Vec::new();
                    field.clone()
                }
                Some(label) if one.columns.len() == 1 => label.clone(),
                Some(label) if field.is_empty() => format!("{label}.column_{}", column + 1),
                Some(label) => format!("{label}.{field}"),
            };
            columns.push(Column {
                name,
                values: placed,
            });
        }
    }
    Ok((index, columns))
}
