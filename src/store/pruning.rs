//! Frees the values of old revisions. The account of what each revision changed stays.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::audit::{self, Author};
use super::chunks::{self, CHUNKS};
use super::pool::Connection;
use super::row_map::RowMap;
use super::values::Source;
use super::{Result, Store, StoreError};

/// Which revisions of a dataset can still be read.
#[derive(PartialEq, Serialize, ToSchema, sqlx::FromRow)]
pub struct Pruned {
    /// This revision and all later ones.
    pub pruned_before: i32,
    /// Earlier ones that stored jobs or monitors rest on.
    pub kept_revisions: Vec<i32>,
}

impl Store {
    /// `before` is one of the dataset's revisions.
    pub async fn prune(&self, id: Uuid, before: u32, author: &Author) -> Result<Pruned> {
        let mut transaction = self.pool.begin().await?;
        transaction.allow_long_statements().await?;
        // The lock keeps new jobs and rows away until the commit.
        let query = sqlx::query_as(
            "SELECT pruned_before, kept_revisions, slot_count
             FROM datasets WHERE id = $1 FOR UPDATE",
        );
        let found = query.bind(id).fetch_optional(&mut transaction).await?;
        let (pruned_before, kept_revisions, slots): (_, _, i64) =
            found.ok_or(StoreError::DatasetGone)?;
        let old = Pruned {
            pruned_before,
            kept_revisions,
        };
        let before = pruned_before.max(before as i32);
        let query = sqlx::query_as(
            "UPDATE datasets SET pruned_before = $2, kept_revisions = ARRAY(
                 SELECT DISTINCT used.revision FROM (
                     SELECT revision FROM job_inputs WHERE dataset_id = $1
                     UNION SELECT revision FROM monitor_inputs WHERE dataset_id = $1
                     UNION SELECT (revisions ->> $1::text)::int
                     FROM monitor_inputs JOIN monitor_ledger USING (monitor_id)
                     WHERE dataset_id = $1
                 ) AS used
                 WHERE used.revision BETWEEN 1 AND $2 - 1
                   AND (used.revision >= pruned_before OR used.revision = ANY(kept_revisions))
                 ORDER BY 1)
             WHERE id = $1 RETURNING pruned_before, kept_revisions",
        );
        let query = query.bind(id).bind(before);
        let new: Pruned = query.fetch_one(&mut transaction).await?;
        if new != old {
            flatten(&mut transaction, id, before as u32, slots as usize).await?;
            let query = sqlx::query(
                "DELETE FROM dataset_chunks WHERE dataset_id = $1 AND covered_in <= $2
                   AND NOT EXISTS (SELECT FROM unnest($3::int[]) AS kept
                                   WHERE revision <= kept AND kept < covered_in)",
            );
            let query = query.bind(id).bind(before).bind(&new.kept_revisions);
            query.execute(&mut transaction).await?;
            audit::record(&mut transaction, author, "revisions_pruned", id, old, &new).await?;
        }
        transaction.commit().await?;
        // Now, so that the next correction can use the room. PostgreSQL would get to it later.
        if let Err(error) = self.vacuum("dataset_chunks").await {
            tracing::warn!(%error, "cannot vacuum after pruning");
        }
        Ok(new)
    }
}

/// Stores each much corrected column whole as it stood in `revision`, which covers all before.
async fn flatten(
    transaction: &mut Connection,
    id: Uuid,
    revision: u32,
    slots: usize,
) -> Result<()> {
    // Those whose layers take half as much room again as one copy. A chunk costs 150 bytes more.
    let query = sqlx::query_scalar(
        "SELECT position FROM dataset_chunks
         WHERE dataset_id = $1 AND position >= 0 AND revision <= $2
           AND (covered_in IS NULL OR covered_in > $2)
         GROUP BY position
         HAVING max(revision) > 0 AND sum((length(packed) + 150) / value_bytes) > 1.5 * $3 + 100
         ORDER BY position",
    );
    let query = query.bind(id).bind(revision as i32).bind(slots as i64);
    let positions: Vec<i32> = query.fetch_all(&mut *transaction).await?;
    let positions = Vec::from_iter(positions.into_iter().map(|it| it as usize));
    let source = Source::new(id, revision, RowMap::default().pieces(0..slots));
    for batch in source.batches(false, &positions) {
        let runs = source.read_whole(transaction, &batch).await?;
        let query = sqlx::query(
            "WITH own AS (
                 DELETE FROM dataset_chunks
                 WHERE dataset_id = $1 AND position = ANY($3) AND revision = $2
             )
             UPDATE dataset_chunks SET covered_in = $2
             WHERE dataset_id = $1 AND position = ANY($3) AND revision < $2
               AND (covered_in IS NULL OR covered_in > $2)",
        );
        let query = query.bind(id).bind(revision as i32).bind(&batch);
        query.execute(&mut *transaction).await?;
        chunks::write(transaction, CHUNKS, (id, revision), runs).await?;
    }
    Ok(())
}
