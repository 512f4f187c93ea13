//! Revisions that need no file: removing a value, a row or a column, and confirming a value.

use tailrisk_codes as codes;
use tailrisk_core::{Index, Table};
use uuid::Uuid;

use super::append::require_dates;
use super::draft::Draft;
use crate::app::disk::Target;
use crate::app::predictions::outlast_leases;
use crate::app::{App, Error, ErrorKind, Result};
use crate::store::audit::Author;
use crate::store::changes::DatasetChange;
use crate::store::datasets::{DatasetRecord, NewRows};
use crate::store::revisions::{Changes, Correction, Patch};

#[derive(Clone, Copy)]
pub enum Edit<'a> {
    RemoveValue { column: &'a str, date: &'a str },
    RemoveRow { date: &'a str },
    RemoveColumn { column: &'a str },
    Confirm { column: &'a str, date: &'a str },
    Withdraw { column: &'a str, date: &'a str },
}

/// One cell of a dataset.
pub(super) struct Cell {
    pub position: usize,
    pub row: usize,
    /// The row's date, or its number from 0 in a dataset without dates.
    pub moment: i64,
    pub value: f64,
}

impl App {
    /// Gives the dataset as it is now, and the changes unless there was nothing to change.
    pub async fn edit_dataset(
        &self,
        id: Uuid,
        edit: Edit<'_>,
        author: &Author,
    ) -> Result<(DatasetRecord, Option<Changes>)> {
        let mut turn = self.writers.turn(id).await?;
        let outcome = loop {
            let record = self.dataset(id).await?;
            let Some(correction) = self.correction_by(&record, edit).await? else {
                break (record, None);
            };
            let _room = self.disk_room(Target::Datasets, 0).await?;
            let change = DatasetChange {
                seen: &record,
                rows: &NewRows::default(),
                correction: Some(&correction),
                author,
                writer: turn.writer,
            };
            if self.store.change_dataset(&change, None).await? {
                break (change.outcome(), Some(correction.changes));
            }
            turn.claim_next(self).await?;
        };
        drop(turn);
        outlast_leases().await;
        Ok(outcome)
    }

    async fn correction_by(
        &self,
        of: &DatasetRecord,
        edit: Edit<'_>,
    ) -> Result<Option<Correction>> {
        let confirmations = self.store.confirmations(of.version()).await?;
        let mut draft = Draft::new(of, &[], &confirmations);
        match edit {
            Edit::RemoveRow { date } => self.remove_row(&mut draft, of, date).await?,
            Edit::RemoveColumn { column } => {
                let position = find_column(of, column)?;
                if of.column_names.len() == 1 {
                    let detail = "This is the dataset's only column. Delete the dataset instead.";
                    return Err(ErrorKind::Unusable.error(codes::INVALID_VALUE, detail));
                }
                draft.remove_column(position);
            }
            Edit::RemoveValue { column, date } => {
                require_dates(of)?;
                let cell = self.cell(of, column, date).await?;
                if cell.value.is_nan() {
                    return Ok(None);
                }
                draft.note(cell.position, cell.moment, cell.value, f64::NAN);
                draft.correction.patches.push(Patch {
                    position: cell.position,
                    first_row: cell.row,
                    values: vec![f64::NAN],
                });
            }
            Edit::Confirm { column, date } => {
                let cell = self.cell(of, column, date).await?;
                if cell.value.is_nan() {
                    let detail = format!(
                        "`{column}` has no value at {date}, so there is none to confirm. Check \
                         the date, or send the value with ?revise=true."
                    );
                    return Err(ErrorKind::Unusable.error(codes::INVALID_VALUE, detail));
                }
                if !draft.confirm(cell.position, cell.moment, cell.value) {
                    return Ok(None);
                }
            }
            Edit::Withdraw { column, date } => {
                let cell = self.cell(of, column, date).await?;
                if !draft.end_confirmation(cell.position, cell.moment) {
                    let detail = format!(
                        "The value of `{column}` at {date} is not confirmed. A confirmation ends \
                         by itself when its value is corrected."
                    );
                    return Err(ErrorKind::NotFound.error(codes::NOT_FOUND, detail));
                }
            }
        }
        Ok(Some(draft.finish()))
    }

    async fn remove_row(
        &self,
        draft: &mut Draft<'_>,
        of: &DatasetRecord,
        date: &str,
    ) -> Result<()> {
        require_dates(of)?;
        let dates = self.dates(of).await?;
        let (row, last) = (find_row(&dates, of.has_times, date)?, dates.len() - 1);
        if last == 0 {
            let detail = "This is the dataset's only row. Delete the dataset instead.";
            return Err(ErrorKind::Unusable.error(codes::TOO_FEW_ROWS, detail));
        }
        for (position, values) in self.rows(of, row, 1).await?.columns.iter().enumerate() {
            if !values[0].is_nan() {
                draft.note(position, dates[row], values[0], f64::NAN);
            }
        }
        draft.touch(dates[row]);
        let correction = &mut draft.correction;
        // Every cell of the row now counts as empty, and goes.
        correction.missing_counts.iter_mut().for_each(|it| *it -= 1);
        let (first, last) = (usize::from(row == 0), last - usize::from(row == last));
        correction.span = Some((dates[first], dates[last]));
        (correction.removed_row, correction.changes.rows_removed) = (Some(row), 1);
        Ok(())
    }

    /// In a dataset without dates, `date` is a row's number from 1.
    pub(super) async fn cell(&self, of: &DatasetRecord, column: &str, date: &str) -> Result<Cell> {
        let position = find_column(of, column)?;
        let (row, moment) = if of.is_dated() {
            let dates = self.dates(of).await?;
            let row = find_row(&dates, of.has_times, date)?;
            (row, dates[row])
        } else {
            let row = find_numbered_row(of.row_count, date)?;
            (row, row as i64)
        };
        let positions = [position];
        let read = (self.store).read_values(of.version(), false, &positions, row..row + 1);
        Ok(Cell {
            position,
            row,
            moment,
            value: read.await?.columns[0][0],
        })
    }
}

fn find_column(of: &DatasetRecord, name: &str) -> Result<usize> {
    let names = of.column_names.iter().map(|it| (it.clone(), vec![]));
    Ok(Table::from_columns(None, names.collect()).position(name)?)
}

/// Takes `7`, or `row 7` as messages write it.
fn find_numbered_row(rows: usize, text: &str) -> Result<usize> {
    match text.strip_prefix("row ").unwrap_or(text).parse() {
        Ok(number) if (1..=rows).contains(&number) => Ok(number - 1),
        _ => {
            let detail = format!(
                "The dataset has no dates, so `date` must be a row's number, from 1 to {rows}."
            );
            Err(ErrorKind::Unusable.error(codes::NO_DATES, detail))
        }
    }
}

fn find_row(dates: &[i64], has_times: bool, date: &str) -> Result<usize> {
    let micros = dates.into();
    let rows = Index { micros, has_times }.rows_at(date);
    let rows = rows.map_err(|error| Error::from(error).at(None))?;
    match rows.len() {
        1 => Ok(rows.start),
        0 => {
            let detail = format!("The dataset has no row of {date}. Check the date.");
            Err(ErrorKind::NotFound.error(codes::NOT_FOUND, detail))
        }
        count => {
            let detail = format!("The dataset has {count} rows on {date}. Give the time of one.");
            Err(ErrorKind::Unusable.error(codes::INVALID_VALUE, detail))
        }
    }
}
