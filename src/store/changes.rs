//! Stores an append or a correction, with its revision and its entry in the audit trail.

use std::time::Duration;

use serde_json::json;
use uuid::Uuid;

use super::audit::{self, Author};
use super::datasets::{DatasetRecord, NewRows};
use super::idempotency::{self, IdempotencyKey, Owner};
use super::revisions::{self, Correction};
use super::{Result, Store, confirmations, writes};

pub struct DatasetChange<'a> {
    /// The dataset that the change was worked out from.
    pub seen: &'a DatasetRecord,
    pub rows: &'a NewRows,
    /// With one, the change makes a new revision.
    pub correction: Option<&'a Correction>,
    pub author: &'a Author,
    /// Tells this writer's turn from another's.
    pub writer: Uuid,
}

impl DatasetChange<'_> {
    /// The dataset as the change leaves it.
    pub fn outcome(&self) -> DatasetRecord {
        let (mut record, added) = (self.seen.clone(), self.rows.values.rows());
        let unsettled = record.settled_slots..record.slot_count;
        record.settled_slots = writes::settled_after(&unsettled, added);
        record.slot_count += added;
        record.row_count += added;
        record.last_micros = record.last_micros.max(self.rows.index().last().copied());
        if let Some(correction) = self.correction {
            record.revision += 1;
            record.row_count -= correction.changes.rows_removed;
            (record.first_micros, record.last_micros) = correction.span.unzip();
            record.missing_counts.clone_from(&correction.missing_counts);
            (record.column_names).extend_from_slice(&correction.changes.columns_added);
            if let Some(position) = correction.removed_column {
                let name = record.column_names.remove(position);
                record.missing_counts.remove(position);
                (record.removed_columns).remove(record.revision, position, name);
            }
        }
        for (count, new) in (record.missing_counts.iter_mut()).zip(&self.rows.missing_counts) {
            *count += new;
        }
        record
    }
}

impl Store {
    /// `keyed` holds the call's key, and the reply to give its retries. False if nothing was
    /// stored: the key is taken, the dataset is no longer as seen, or it is another writer's turn.
    pub async fn change_dataset(
        &self,
        change: &DatasetChange<'_>,
        keyed: Option<(&IdempotencyKey, &str)>,
    ) -> Result<bool> {
        let (seen, now) = (change.seen, change.outcome());
        let mut transaction = self.pool.begin().await?;
        if let Some((key, reply)) = keyed {
            let earlier = idempotency::reserve(&mut transaction, Some(key), Owner::Dataset(now.id));
            if earlier.await?.is_some() {
                return Ok(false);
            }
            idempotency::keep_reply(&mut transaction, key, reply).await?;
        }
        let has_other_columns = now.column_names != seen.column_names;
        // Long arrays are left alone unless they change, since each update would copy them.
        let updated = sqlx::query(
            "UPDATE datasets
             SET row_count = $5, revision = $6, slot_count = $7, settled_slots = $8,
                 first_micros = $9, last_micros = $10, writer_until = NULL,
                 missing_counts = coalesce($11, missing_counts),
                 column_names = coalesce($12, column_names),
                 removed_columns = coalesce($13::json, removed_columns)
             WHERE id = $1 AND row_count = $2 AND revision = $3
               AND (writer = $4 OR writer_until IS NULL OR writer_until < now())",
        )
        .bind(seen.id)
        .bind(seen.row_count as i64)
        .bind(seen.revision as i32)
        .bind(change.writer)
        .bind(now.row_count as i64)
        .bind(now.revision as i32)
        .bind(now.slot_count as i64)
        .bind(now.settled_slots as i64)
        .bind(now.first_micros)
        .bind(now.last_micros)
        .bind((now.missing_counts != seen.missing_counts).then_some(&now.missing_counts))
        .bind(has_other_columns.then_some(&now.column_names))
        .bind(has_other_columns.then(|| json!(now.removed_columns).to_string()))
        .execute(&mut transaction)
        .await?;
        if updated.rows_affected() == 0 {
            return Ok(false);
        }
        let unsettled = seen.settled_slots..seen.slot_count;
        if now.settled_slots > unsettled.start && !unsettled.is_empty() {
            writes::settle(&mut transaction, seen, unsettled).await?;
        }
        writes::add_rows(&mut transaction, seen, seen.slot_count, &change.rows.values).await?;
        let (mut action, mut after) = ("rows_appended", now.summary());
        if let Some(correction) = change.correction {
            revisions::write(&mut transaction, seen, correction).await?;
            confirmations::write(&mut transaction, now.version(), correction, change.author)
                .await?;
            (action, after["changes"]) = (correction.action(), json!(correction.changes));
        }
        if (now.revision, now.row_count) != (seen.revision, seen.row_count) {
            let (author, before) = (change.author, seen.summary());
            audit::record(&mut transaction, author, action, now.id, before, after).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// Keeps other writers from the dataset for `term`, or until `writer` has changed it. False
    /// while another has that right.
    pub async fn claim_turn(&self, id: Uuid, writer: Uuid, term: Duration) -> Result<bool> {
        let query = sqlx::query_scalar(
            "WITH claimed AS (
                 UPDATE datasets SET writer = $2, writer_until = now() + $3
                 WHERE id = $1 AND (writer = $2 OR writer_until IS NULL OR writer_until < now())
                 RETURNING id
             )
             SELECT EXISTS (SELECT FROM claimed)
                 OR NOT EXISTS (SELECT FROM datasets WHERE id = $1)",
        );
        let query = query.bind(id).bind(writer).bind(term);
        Ok(query.fetch_one(&self.pool).await?)
    }
}
