//! Brings the schema, ours and the queue's, up to date.

use sqlx::Connection;
use sqlx::migrate::MigrateError;

use super::{Result, Store, StoreError};

impl Store {
    /// Safe to call from several processes at once.
    pub async fn migrate(&self) -> Result<()> {
        // One lock covers both migrators; the queue's has none of its own. It belongs to a
        // detached connection, so that it is released however this function ends.
        let mut connection = self.pool.acquire().await?.detach();
        sqlx::query("SELECT pg_advisory_lock(hashtext('tailrisk'), hashtext('migration'))")
            .execute(&mut connection)
            .await?;
        sqlx::migrate!()
            .run_direct(None, &mut connection, false)
            .await
            .map_err(|error| match error {
                MigrateError::VersionMissing(version) => StoreError::NewerDatabase(version),
                other => StoreError::Migration(other.to_string()),
            })?;
        self.queue()
            .migrate()
            .await
            .map_err(|error| StoreError::Migration(error.to_string()))?;
        Ok(connection.close().await?)
    }
}
