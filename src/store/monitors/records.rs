//! Reading monitors.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use sqlx::types::Json;
use tailrisk_core::{MonitorRequest, MonitorState};
use uuid::Uuid;

use crate::store::jobs::Document;
use crate::store::{Page, Result, Store};

#[derive(sqlx::FromRow)]
pub struct MonitorRecord {
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    pub request: Json<MonitorRequest>,
    pub edition: i32,
    pub target_number: i32,
    pub state: Json<MonitorState>,
    pub error: Option<Document>,
    /// Rows or a change are waiting to be taken in.
    pub is_due: bool,
}

impl Store {
    /// The monitor `only`, or else a page of all.
    pub async fn monitors(&self, only: Option<Uuid>, page: Page) -> Result<Vec<MonitorRecord>> {
        let (first, last) = bounds(only, page);
        let query = sqlx::query_as(concat!(
            "SELECT id, created_at, request, edition, target_number, state, error, ",
            is_due!(),
            " AS is_due FROM monitors WHERE id BETWEEN $1 AND $2 ORDER BY id DESC LIMIT $3"
        ));
        let query = query.bind(first).bind(last).bind(i64::from(page.limit));
        Ok(query.fetch_all(&self.pool).await?)
    }

    /// The size of the documents that [`Self::monitors`] gives.
    pub async fn monitors_bytes(&self, only: Option<Uuid>, page: Page) -> Result<usize> {
        let (first, last) = bounds(only, page);
        let query = sqlx::query_scalar(
            "SELECT sum(octet_length(request::text) + octet_length(state::text)) FROM (
                 SELECT * FROM monitors WHERE id BETWEEN $1 AND $2 ORDER BY id DESC LIMIT $3
             ) AS page",
        );
        self.bytes(query.bind(first).bind(last).bind(i64::from(page.limit)))
            .await
    }

    /// How many there are of `all`, of those that are `lagging`, and of those with each alert.
    pub async fn monitor_counts(&self) -> Result<HashMap<String, i64>> {
        let query = sqlx::query_as(concat!(
            "SELECT code, count(DISTINCT id) FROM monitors, unnest(alert_codes) AS code GROUP BY 1
             UNION ALL SELECT 'all', count(*) FROM monitors
             UNION ALL SELECT 'lagging', count(*) FROM monitors WHERE ",
            is_due!()
        ));
        Ok(HashMap::from_iter(query.fetch_all(&self.pool).await?))
    }
}

/// The least and greatest id wanted.
fn bounds(only: Option<Uuid>, page: Page) -> (Uuid, Uuid) {
    let before = page.before.unwrap_or(Uuid::max()).as_u128();
    let all = (Uuid::nil(), Uuid::from_u128(before.saturating_sub(1)));
    only.map_or(all, |id| (id, id))
}
