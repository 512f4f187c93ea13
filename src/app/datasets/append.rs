//! Appending and correcting rows. Unless they revise, rows that are sent again must be the same.

use std::sync::Arc;

use tailrisk_codes as codes;
use tailrisk_core::Warning;
use uuid::Uuid;

use super::compare::{Matches, Sent, compare};
use super::draft::widened;
use super::{Dataset, Upload, merge};
use crate::app::disk::Target;
use crate::app::predictions::outlast_leases;
use crate::app::{App, ErrorKind, Result, repeated};
use crate::compute::{Held, Reservation};
use crate::store::audit::Author;
use crate::store::changes::DatasetChange;
use crate::store::confirmations::ConfirmationRecord;
use crate::store::datasets::{DatasetRecord, NewRows};
use crate::store::idempotency::IdempotencyKey;
use crate::store::revisions::Correction;
use crate::store::values::Values;

type Change = Held<(NewRows, Option<Correction>)>;

#[derive(Clone, Copy, Default)]
pub struct AppendOptions {
    pub revise: bool,
    pub add_columns: bool,
    pub dry_run: bool,
}

impl App {
    /// Gives the [`Dataset`] as JSON, which is kept for retries that have the same key.
    pub async fn append_rows(
        &self,
        id: Uuid,
        mut file: Upload,
        append: AppendOptions,
        author: &Author,
    ) -> Result<String> {
        let key = file.key.take();
        let key = key.as_ref().filter(|_| !append.dry_run);
        let record = self.dataset(id).await?;
        if append.revise {
            require_dates(&record)?;
        }
        let options = file.options.clone();
        let (mut contents, mut memory) = self.read_rows(file, &record).await?.into_parts();
        // The rows as sent, the new ones among them, and a batch on its way to the database.
        memory.shrink(3 * contents.rows.values.bytes());
        let memory = Arc::new(memory);

        let mut turn = self.writers.turn(id).await?;
        // Goes round again when another process changes the dataset before the write.
        let reply = loop {
            let record = self.dataset(id).await?;
            if let Some(reply) = self.replay(key, &record).await? {
                break reply;
            }
            let (sent, reading) = merge::arrange(contents, &record, &options, append)?;
            let sent = Arc::new(sent);
            let (worked_out, doubts) = self.work_out(&record, &sent, append, &memory).await?;
            let (rows, correction) = (&worked_out.0, worked_out.1.as_ref());
            let change = DatasetChange {
                seen: &record,
                rows,
                correction,
                author,
                writer: turn.writer,
            };
            let reply = serde_json::to_string(&Dataset {
                appended: Some(rows.values.rows()),
                changes: correction.map(|it| it.changes.clone()),
                dry_run: append.dry_run.then_some(true),
                detected: reading.detected.clone(),
                warnings: [reading.warnings.clone(), doubts].concat(),
                ..change.outcome().into()
            })?;
            if append.dry_run {
                return Ok(reply);
            }
            let patches = correction.iter().flat_map(|it| &it.patches);
            let patched: usize = patches.map(|it| size_of_val(&it.values[..])).sum();
            let _room = (self.disk_room(Target::Datasets, rows.values.bytes() + patched)).await?;
            let keyed = key.map(|key| (key, reply.as_str()));
            if self.store.change_dataset(&change, keyed).await? {
                break reply;
            }
            contents = merge::as_file(Arc::unwrap_or_clone(sent), reading, &record);
            turn.claim_next(self).await?;
        };
        drop(turn);
        outlast_leases().await;
        Ok(reply)
    }

    /// The reply to an earlier call with the same key. Look for it after `record` was read, or
    /// the call's own rows could be taken for stored ones.
    async fn replay(
        &self,
        key: Option<&IdempotencyKey>,
        record: &DatasetRecord,
    ) -> Result<Option<String>> {
        let Some((key, call)) = key.zip(self.store.earlier_call(key).await?) else {
            return Ok(None);
        };
        repeated(call)?;
        // Keys from before release 3 have no stored reply.
        let as_it_is = Dataset {
            appended: Some(0),
            ..record.clone().into()
        };
        let first = self.store.first_reply(key).await?;
        Ok(Some(first.unwrap_or(serde_json::to_string(&as_it_is)?)))
    }

    /// What the sent rows change, and what is doubtful in that. `memory` covers `sent`.
    async fn work_out(
        &self,
        record: &DatasetRecord,
        sent: &Arc<Sent>,
        append: AppendOptions,
        memory: &Arc<Reservation>,
    ) -> Result<(Change, Vec<Warning>)> {
        let mut confirmations = self.store.confirmations(record.version()).await?;
        let (own, memory) = (sent.clone(), memory.clone());
        let change = match append.revise {
            true => (self.revision_by(record, own, confirmations.clone(), memory)).await?,
            false => self.new_rows(record, own, memory).await?,
        };
        let (rows, correction) = (&change.0, change.1.as_ref());
        let mut dates = correction.and_then(|it| it.touched);
        for &date in rows.index().first().into_iter().chain(rows.index().last()) {
            dates = Some(widened(dates, date));
        }
        if record.is_dated() && dates.is_none() {
            return Ok((change, Vec::new()));
        }
        let ended = correction.map_or(&[][..], |it| &it.ended_confirmations);
        confirmations.retain(|it| !ended.contains(&it.revision));
        let doubts = self.review(record, sent, dates, confirmations).await?;
        Ok((change, doubts))
    }

    /// What the rows add to the stored ones, and what they change.
    async fn revision_by(
        &self,
        record: &DatasetRecord,
        sent: Arc<Sent>,
        confirmations: Vec<ConfirmationRecord>,
        memory: Arc<Reservation>,
    ) -> Result<Change> {
        let dates = match sent.dates().first().copied() <= record.last_micros {
            true => self.dates(record).await?,
            false => self.memory.nothing().hold(Vec::new()),
        };
        let find = move || Ok((Matches::new(sent.dates(), &dates), sent));
        let (matches, sent) = self.heavy_work(find).await?;
        let (added, overlap) = (matches.new.len(), matches.overlap());
        self.check_size(record, added, sent.new_columns.len())?;
        // The stored values and their patches, and new rows in the columns that were not sent.
        let cells = 2 * overlap.len() * sent.positions.len() + added * record.column_names.len();
        let room = self.memory.reserve(8 * cells).await?;
        let known = sent.known_positions();
        let stored = (self.store).read_values(record.version(), false, known, overlap);
        let (stored, record) = (stored.await?.columns, record.clone());
        let work = move || {
            let change = room.hold(compare(&sent, matches, stored, &record, &confirmations));
            drop(memory);
            Ok(change)
        };
        self.heavy_work(work).await
    }

    /// The rows after the stored ones, once those sent again are found unchanged.
    async fn new_rows(
        &self,
        record: &DatasetRecord,
        sent: Arc<Sent>,
        memory: Arc<Reservation>,
    ) -> Result<Change> {
        let mut stored = self.memory.nothing().hold(Values::default());
        if let Some(&first_sent) = sent.dates().first()
            && Some(first_sent) <= record.last_micros
        {
            let start = (self.dates(record).await?).partition_point(|&at| at < first_sent);
            stored = self.rows(record, start, usize::MAX).await?;
        }
        let seen = record.clone();
        let work = move || {
            let rows = NewRows::new(merge::later_rows(&sent.values, &stored, &seen)?);
            drop(memory);
            Ok(rows)
        };
        let rows = self.heavy_work(work).await?;
        self.check_size(record, rows.values.rows(), 0)?;
        Ok(self.memory.nothing().hold((rows, None)))
    }

    /// Refuses to let a dataset grow past a limit by so many `rows` and `columns`.
    fn check_size(&self, record: &DatasetRecord, rows: usize, columns: usize) -> Result<()> {
        let limits = self.settings.read_limits();
        let (height, width) = (record.row_count + rows, record.column_names.len() + columns);
        let cells = height * width;
        let (code, unit, count, limit) = if rows > 0 && height > limits.max_rows {
            (codes::TOO_MANY_ROWS, "rows", height, limits.max_rows)
        } else if columns > 0 && width > limits.max_columns {
            (
                codes::TOO_MANY_COLUMNS,
                "columns",
                width,
                limits.max_columns,
            )
        } else if rows + columns > 0 && cells > limits.max_cells {
            (codes::TOO_MANY_CELLS, "cells", cells, limits.max_cells)
        } else {
            return Ok(());
        };
        let detail = format!(
            "The dataset would have {count} {unit}, over the limit of {limit}. Start a new \
             dataset, or raise --max-{unit}."
        );
        Err(ErrorKind::TooLarge.error(code, detail))
    }
}

pub fn require_dates(record: &DatasetRecord) -> Result<()> {
    let detail = "A dataset without dates cannot be revised, since nothing tells which row is \
        meant. Upload the corrected rows as a new dataset.";
    let refusal = || ErrorKind::Unusable.error(codes::NO_DATES, detail);
    record.is_dated().then_some(()).ok_or_else(refusal)
}
