//! Checks that the database can be used, and brings the schema up to date.

use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, Executor, PgConnection};

use super::error::has_state;
use super::pool::within;
use super::{CONNECT_TIMEOUT, LONG_TIMEOUT, Result, Store, StoreError};

static MIGRATOR: Migrator = sqlx::migrate!();
const NO_PRIVILEGE: &str = "42501";
const GRANTS: &str = "see the grants in docs/operations.md";

impl Store {
    /// Safe to call from several processes at once. On a schema that is up to date it takes no
    /// lock and needs no right to create.
    pub async fn migrate(&self) -> Result<()> {
        self.check_session().await?;
        self.check_grants().await?;
        if self.is_up_to_date().await? {
            return Ok(());
        }
        // The migrator's lock belongs to this session, and so ends with it.
        let connect = self.server.connect(LONG_TIMEOUT, true);
        let mut connection = within(CONNECT_TIMEOUT, connect).await?;
        let migrated = within(LONG_TIMEOUT, async { Ok(run(&mut connection).await) }).await?;
        migrated.map_err(|error| StoreError::Unusable(explain(&error)))?;
        Ok(within(CONNECT_TIMEOUT, connection.close()).await?)
    }

    async fn check_session(&self) -> Result<()> {
        let sql = "SELECT current_setting('server_encoding'), current_schema() IS NOT NULL";
        let (encoding, has_schema): (String, bool) =
            sqlx::query_as(sql).fetch_one(&self.pool).await?;
        // SQL_ASCII converts nothing, so it too gives any text back as it came.
        let fault = if !["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) {
            format!(
                "its encoding is {encoding}, which cannot hold every name: \
                 use a database created with ENCODING 'UTF8'"
            )
        } else if !has_schema {
            format!("the search_path names no schema that this role may use: {GRANTS}")
        } else {
            return Ok(());
        };
        Err(StoreError::Unusable(fault))
    }

    async fn check_grants(&self) -> Result<()> {
        let lacking: Option<(String, String)> = sqlx::query_as(
            "SELECT privilege, relname::text
             FROM pg_class, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege
             WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
               AND (relname = ANY($1) OR (relname, privilege) = ('_sqlx_migrations', 'SELECT'))
               AND NOT (relname = 'audit_entries' AND privilege IN ('UPDATE', 'DELETE'))
               AND NOT has_table_privilege(oid, privilege)",
        )
        .bind(tables())
        .fetch_optional(&self.pool)
        .await?;
        lacking.map_or(Ok(()), |(privilege, table)| {
            let fault = format!("this role lacks {privilege} on the table {table}: {GRANTS}");
            Err(StoreError::Unusable(fault))
        })
    }

    /// Looks in the first schema of the search path only: a later one may be another deployment's.
    async fn is_up_to_date(&self) -> Result<bool> {
        let is_installed = sqlx::query(
            "SELECT FROM pg_tables
             WHERE schemaname = current_schema() AND tablename = '_sqlx_migrations'",
        );
        if is_installed.fetch_optional(&self.pool).await?.is_none() {
            return Ok(false);
        }
        let sql = "SELECT version, checksum FROM _sqlx_migrations WHERE success ORDER BY version";
        let applied: Vec<(i64, Vec<u8>)> = sqlx::query_as(sql).fetch_all(&self.pool).await?;
        if let Some((newer, _)) = applied.iter().find(|(it, _)| !MIGRATOR.version_exists(*it)) {
            let missing = MigrateError::VersionMissing(*newer);
            return Err(StoreError::Unusable(explain(&missing)));
        }
        let known = MIGRATOR.iter().map(|it| (it.version, it.checksum.to_vec()));
        Ok(known.eq(applied))
    }
}

/// Every table that a migration creates.
fn tables() -> Vec<&'static str> {
    let creations = (MIGRATOR.iter()).flat_map(|it| it.sql.as_str().split("CREATE TABLE ").skip(1));
    Vec::from_iter(creations.filter_map(|rest| rest.split_whitespace().next()))
}

async fn run(connection: &mut PgConnection) -> std::result::Result<(), MigrateError> {
    // The server ends the session, and frees its lock, if this process freezes between statements.
    let limit_idling = "SELECT set_config(name, '5s', false) FROM pg_settings
        WHERE name IN ('idle_session_timeout', 'idle_in_transaction_session_timeout')";
    connection.execute(limit_idling).await?;
    MIGRATOR.run_direct(None, connection, false).await
}

fn explain(error: &MigrateError) -> String {
    match error {
        MigrateError::VersionMissing(version) => format!(
            "it was written by a newer version of tailrisk (schema {version}); upgrade this program"
        ),
        MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _)
            if has_state(cause, &[NO_PRIVILEGE]) =>
        {
            format!(
                "it needs migrating, which this role may not do ({cause}): \
                 run `tailrisk migrate` as the owner of the schema"
            )
        }
        other => format!("cannot migrate it: {other}"),
    }
}
