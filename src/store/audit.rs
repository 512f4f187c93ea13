//! The audit trail: who changed what, and when.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::jobs::Document;
use super::pool::Connection;
use super::{Page, Result, Store};

/// Who makes a change: the name of their API key, if it has one.
#[derive(Clone, Debug, Default)]
pub struct Author(pub Option<Arc<str>>);

impl Author {
    pub fn name(&self) -> Option<&str> {
        self.0.as_deref()
    }
}

/// One change.
#[derive(Serialize, ToSchema, sqlx::FromRow)]
pub struct AuditEntry {
    #[serde(skip)]
    pub id: i64,
    pub at: DateTime<Utc>,
    /// The name of the API key that made the change. Absent if it has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(rename = "author")]
    pub by: Option<String>,
    /// What was done, such as `dataset_corrected` or `monitor_changed`.
    pub action: String,
    pub resource_id: Uuid,
    /// What stood before. Absent for a creation.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub before: Option<Document>,
    /// What stood afterwards. Absent for a deletion.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub after: Option<Document>,
}

/// Call in the transaction of the change itself. `()` or `None` stands for nothing.
pub(super) async fn record(
    transaction: &mut Connection,
    author: &Author,
    action: &str,
    resource_id: Uuid,
    before: impl Serialize,
    after: impl Serialize,
) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO audit_entries (author, action, resource_id, before, after)
         VALUES ($1, $2, $3, nullif($4, 'null')::json, nullif($5, 'null')::json)",
    );
    let query = query.bind(author.name()).bind(action).bind(resource_id);
    let query = query.bind(serde_json::json!(before).to_string());
    let query = query.bind(serde_json::json!(after).to_string());
    Ok(query.execute(transaction).await.map(drop)?)
}

/// The entries of a page: those of the resource `$1`, or of all if it is null.
macro_rules! page {
    () => {
        "((SELECT * FROM audit_entries WHERE resource_id = $1 AND id < $2 ORDER BY id DESC LIMIT $3)
          UNION ALL
          (SELECT * FROM audit_entries WHERE $1 IS NULL AND id < $2 ORDER BY id DESC LIMIT $3)
         ) AS page"
    };
}

impl Store {
    /// Newest first. The page's cursor holds an entry's id.
    pub async fn audit_entries(&self, of: Option<Uuid>, page: Page) -> Result<Vec<AuditEntry>> {
        let query = sqlx::query_as(concat!("SELECT * FROM ", page!(), " ORDER BY id DESC"));
        let query = query.bind(of).bind(page.before_number());
        let query = query.bind(i64::from(page.limit));
        Ok(query.fetch_all(&self.pool).await?)
    }

    /// The size of the documents in a page of [`Self::audit_entries`].
    pub async fn audit_bytes(&self, of: Option<Uuid>, page: Page) -> Result<usize> {
        let sql = concat!(
            "SELECT sum(octet_length(concat(before, after))) FROM ",
            page!()
        );
        let query = sqlx::query_scalar(sql).bind(of).bind(page.before_number());
        self.bytes(query.bind(i64::from(page.limit))).await
    }
}
