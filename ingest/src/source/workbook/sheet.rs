//! The cells of one sheet, whatever the kind of workbook.

use calamine::{Data, ExcelDateTime};

use super::corrupt;
use crate::cell::{self, Cell, Kind, MICROS_PER_DAY};
use crate::error::Result;
use crate::grid::{Grid, Line};

/// Dates and labels, which are merged down over their rows, stand in the first columns.
const KEY_COLUMNS: usize = 4;

pub struct Sheet {
    pub grid: Grid,
    /// The first row, last row and column of each merged cell, from 0.
    pub merges: Vec<(u32, u32, u32)>,
}

impl Sheet {
    /// Whether a merged cell could cover rows of values: an early column has a gap beside a number.
    pub fn may_have_merges(&self) -> bool {
        let grid = &self.grid;
        let has_gap = |row: usize, column: usize| {
            grid.get(row, column).is_empty()
                && !grid.get(row - 1, column).is_empty()
                && column + 1 < grid.lines[row].filled as usize
        };
        (1..grid.lines.len()).any(|row| {
            (0..KEY_COLUMNS).any(|column| has_gap(row, column)) && grid.has(row, Kind::Number)
        })
    }

    /// Repeats each merged date or label in the rows of values that it covers.
    pub fn unmerge(&mut self) {
        let mut merges = std::mem::take(&mut self.merges);
        merges.sort_unstable();
        // Overlapping merges are invalid, and would take quadratic time.
        let mut done = [0; KEY_COLUMNS];
        for (first, last, column) in merges {
            let row_at = |number: u32| self.grid.lines.partition_point(|it| it.number <= number);
            let (top, end) = (row_at(first), row_at(last.saturating_add(1)));
            let column = column as usize;
            if done.get(column).is_none_or(|done| top < *done)
                || top >= end
                || !self.grid.has(top, Kind::Number)
            {
                continue;
            }
            for row in top + 1..end {
                if !self.grid.get(row, column).is_empty() {
                    break;
                }
                done[column] = row + 1;
                if column < self.grid.lines[row].filled as usize {
                    self.grid.copy_down(top, row, column);
                }
            }
        }
    }

    pub fn put_data(&mut self, place: (u32, u32), value: &Data) -> Result<()> {
        let text;
        let cell = match value {
            Data::Empty => Cell::Empty,
            Data::Int(value) => Cell::Number(*value as f64),
            Data::Float(value) => Cell::Number(*value),
            Data::String(text) | Data::DateTimeIso(text) => Cell::from_text(text),
            Data::DurationIso(time) => {
                text = time.replace(['P', 'T', 'S'], "").replace(['H', 'M'], ":");
                Cell::Text(&text)
            }
            Data::DateTime(stamp) if stamp.as_f64() >= 1.0 && !stamp.is_duration() => {
                date_cell(stamp)
            }
            Data::DateTime(time) if (0.0..1.0).contains(&time.as_f64()) => {
                let seconds = (time.as_f64() * 86_400.0).round() as u32;
                let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
                text = format!("{hour:02}:{minute:02}:{second:02}");
                Cell::Text(&text)
            }
            // Excel shows no date before 1900, but other programs count back from 1899-12-30.
            Data::DateTime(early) if !early.is_duration() => {
                Cell::Stamp(((early.as_f64() - 25_569.0) * MICROS_PER_DAY as f64) as i64)
            }
            other => {
                text = other.to_string();
                Cell::Text(&text)
            }
        };
        self.put(place, cell)
    }

    pub fn put(&mut self, (row, column): (u32, u32), cell: Cell) -> Result<()> {
        let grid = &mut self.grid;
        if cell.is_empty() {
            return Ok(());
        }
        let number = row.saturating_add(1);
        let last = grid.lines.last().map_or(0, |line| line.number);
        if number < last {
            return Err(corrupt("its rows are out of order"));
        } else if number > last {
            grid.lines.push(Line {
                number,
                filled: 0,
                fields: u32::MAX,
                after_blank: number > last + 1,
            });
        }
        let row = grid.lines.len() - 1;
        grid.set(row, column as usize, cell)?;
        grid.lines[row].filled = grid.lines[row].filled.max(column.saturating_add(1));
        Ok(())
    }
}

fn date_cell(stamp: &ExcelDateTime) -> Cell<'static> {
    let micros = || {
        let (year, month, day, hour, minute, second, milli) = stamp.to_ymd_hms_milli();
        let seconds = (i64::from(hour) * 60 + i64::from(minute)) * 60 + i64::from(second);
        let midnight = cell::midnight(year.into(), month.into(), day.into())?;
        Some(midnight + (seconds * 1_000 + i64::from(milli)) * 1_000)
    };
    let micros = (stamp.as_f64() < 2_950_000.0).then(micros).flatten();
    micros.map_or(Cell::Text("date out of range"), Cell::Stamp)
}
