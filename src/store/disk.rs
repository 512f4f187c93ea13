//! The room that deletions leave on the disk.

use sqlx::{AssertSqlSafe, Connection, Executor};

use super::pool::within;
use super::{LONG_TIMEOUT, Result, Store};

/// Bytes that new rows can take without growing their table's files.
#[derive(Clone, Copy, Debug, Default, sqlx::FromRow)]
pub struct Reusable {
    pub datasets: i64,
    pub forecasts: i64,
}

impl Store {
    /// Clears out what has been deleted, and gives the room that this has left inside the files
    /// of datasets and of forecasts. The system gets back only what lay at the end of a file.
    pub async fn reclaim(&self) -> Result<Reusable> {
        self.vacuum("jobs, forecasts, dataset_chunks, dataset_blocks")
            .await?;
        let mut transaction = self.pool.begin().await?;
        transaction.allow_long_statements().await?;
        // A row's header, its index entries and the slack of pages are counted generously.
        let query = sqlx::query_as(
            "SELECT greatest(0, pg_total_relation_size('dataset_chunks') - (
                        SELECT coalesce(sum(1.1 * octet_length(packed) + 250), 0)
                        FROM dataset_chunks))::bigint AS datasets,
                    greatest(0, pg_total_relation_size('forecasts') - (
                        SELECT coalesce(sum(4.4 * octet_length(loss) + 1000), 0)
                        FROM forecasts))::bigint AS forecasts",
        );
        Ok(query.fetch_one(&mut transaction).await?)
    }

    /// Does nothing to a table that this role does not own.
    pub(super) async fn vacuum(&self, tables: &'static str) -> Result<()> {
        let vacuum = async {
            let mut connection = self.server.connect(LONG_TIMEOUT, true).await?;
            connection
                .execute(AssertSqlSafe(format!("VACUUM {tables}")))
                .await?;
            connection.close().await
        };
        Ok(within(LONG_TIMEOUT, vacuum).await?)
    }
}
