//! Chooses the sheet of a workbook.

mod compound;
mod open;
mod sheet;
mod xml;

use tailrisk_codes as codes;

use super::{Build, Table};
use crate::cell::{Cell, Kind};
use crate::error::{ReadError, Result, listed, shown};
use crate::grid::Grid;
use crate::options::position_of;
use crate::parsed::{Context, ReadWarning};
pub use open::Workbook;

/// Sheets tried when none is named.
const MOST_SHEETS_TRIED: usize = 16;
const LONGEST_COVER: usize = 100;

pub fn read<T: Table>(mut workbook: Workbook, context: Context, build: Build<T>) -> Result<T> {
    let (options, limits) = (context.options, context.limits);
    let (names, visible) = workbook.sheet_names();
    let read_sheet = |name: &String, grid: Result<Grid>| {
        let mut context = context.clone();
        context.report.detected.sheet = Some(name.clone());
        let table = grid.and_then(|grid| build(grid, None, context));
        table.map_err(|error| ReadError {
            detail: format!("Sheet {}: {}", shown(name), error.detail),
            ..error
        })
    };
    if let Some(wanted) = &options.sheet {
        let Some(position) = position_of(&names, wanted) else {
            let (wanted, names) = (shown(wanted), listed(&names));
            let detail = format!("There is no sheet {wanted}. Set ?sheet= to one of {names}.");
            return Err(ReadError::unusable(codes::UNKNOWN_SHEET, detail));
        };
        return read_sheet(&names[position], workbook.grid(&names[position], limits));
    }
    // A cover sheet, or a list of contents or holdings, gives way to a later table of series.
    let is_substantial =
        |table: &T| T::TAKES_FIRST || table.rows() >= if table.is_dated() { 2 } else { 10 };
    let (mut chosen, mut failure, mut nearest): (Option<T>, _, _) = (None, None, None);
    for name in visible.iter().take(MOST_SHEETS_TRIED) {
        let grid = workbook.grid(name, limits);
        let is = |test: fn(&Grid) -> bool| !T::TAKES_FIRST && grid.as_ref().is_ok_and(test);
        let (is_cover, is_list) = (is(is_cover), is(is_list));
        let beats = |table: &T, cover: &T| {
            !is_substantial(cover)
                || table.rows() >= 3 * cover.rows()
                || (table.is_dated() && !cover.is_dated())
        };
        match read_sheet(name, grid) {
            Ok(mut table)
                if is_substantial(&table) && chosen.iter().all(|it| beats(&table, it)) =>
            {
                let may_give_way = (is_cover || (is_list && !table.is_dated()))
                    && !table.report().0.skipped_columns.is_empty();
                (chosen, failure) = (Some(table), None);
                if !may_give_way {
                    break;
                }
            }
            Ok(table) => chosen = chosen.or(Some(table)),
            Err(error) if error.code == codes::NO_TABLE && visible.len() > 1 => {
                let has_more = |it: &ReadError| it.names.len() >= error.names.len();
                nearest = nearest.filter(has_more).or(Some(error));
            }
            Err(error) => {
                failure = failure.filter(|_| is_cover).or(Some(error));
                if !is_cover && !is_list {
                    break;
                }
            }
        }
    }
    let failure = failure.or(nearest.filter(|_| chosen.is_none()));
    if let Some(mut error) = failure.filter(|_| !chosen.as_ref().is_some_and(is_substantial)) {
        if names.len() > 1 {
            error.detail += &format!(" ?sheet= chooses among {}.", listed(&names));
        }
        return Err(error);
    }
    let mut table = chosen.ok_or_else(|| ReadError::no_table("No sheet is visible"))?;
    if names.len() > 1 {
        let (detected, warnings) = table.report();
        let sheet = shown(detected.sheet.as_deref().unwrap_or_default());
        let names = listed(&names);
        let message =
            format!("Sheet {sheet} was read, out of {names}. Choose another with ?sheet=.");
        let code = codes::OTHER_SHEETS;
        warnings.push(ReadWarning { code, message });
    }
    Ok(table)
}

/// A short sheet that has more words than values, or only a few rows of values.
fn is_cover(grid: &Grid) -> bool {
    let weight = |(_, cell): (usize, Cell)| match cell.kind() {
        Kind::Word => -1,
        Kind::Missing => 0,
        _ => 1,
    };
    let balance = |row: usize| grid.filled(row).map(weight).sum::<i64>();
    let rows = || (0..grid.lines.len()).map(balance);
    grid.lines.len() <= LONGEST_COVER
        && (rows().sum::<i64>() <= 0 || rows().filter(|balance| *balance > 0).count() < 3)
}

/// A sheet whose rows have names and no dates, such as a fund's holdings.
fn is_list(grid: &Grid) -> bool {
    let sample = 0..grid.lines.len().min(LONGEST_COVER);
    let named = |row: &usize| grid.has(*row, Kind::Word) && !grid.has(*row, Kind::Date);
    sample.clone().filter(named).count() * 5 > sample.len() * 4
}

fn corrupt(cause: impl std::fmt::Display) -> ReadError {
    ReadError::corrupt("workbook", cause)
}
