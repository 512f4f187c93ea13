//! The log of monitors' events, numbered in the order in which they were committed.

use std::ops::RangeInclusive;
use std::time::Duration;

use sqlx::types::Json;
use tailrisk_core::Event;
use uuid::Uuid;

use crate::store::pool::Connection;
use crate::store::{Result, Store, column};

const REMOVED_AT_ONCE: i64 = 20_000;

/// The ends of the log, and an event with its number unless the page is empty.
type StoredRow = (i64, i64, Option<i64>, Option<Json<Event>>);

impl Store {
    /// Events with their numbers, and the ids that can be read on from: from the last that is past
    /// retention to the latest.
    pub async fn events(
        &self,
        after: i64,
        monitor: Option<Uuid>,
        limit: u32,
    ) -> Result<(Vec<(i64, Event)>, RangeInclusive<i64>)> {
        macro_rules! page {
            ($filter:literal) => {
                concat!(
                    "SELECT latest, removed, id, body FROM monitor_event_ids LEFT JOIN (
                         SELECT id, body FROM monitor_events WHERE id > $1 AND ",
                    $filter,
                    " ORDER BY id LIMIT $3) AS page ON true ORDER BY id"
                )
            };
        }
        // Two statements, so that each has its own plan.
        let query = sqlx::query_as(match monitor {
            Some(_) => page!("monitor_id = $2"),
            None => page!("$2::uuid IS NULL"),
        });
        let query = query.bind(after).bind(monitor).bind(i64::from(limit));
        let rows: Vec<StoredRow> = query.fetch_all(&self.pool).await?;
        let &(latest, removed, ..) = rows.first().ok_or(sqlx::Error::RowNotFound)?;
        let events = rows.into_iter().filter_map(|it| Some((it.2?, it.3?.0)));
        Ok((events.collect(), removed..=latest))
    }

    /// Removes some of the events that are older than `retention`, and says whether it found any.
    pub async fn remove_old_events(&self, retention: Duration) -> Result<bool> {
        let query = sqlx::query(
            "WITH oldest AS (
                 SELECT id, created_at < now() - $1 AS is_old FROM monitor_events
                 ORDER BY id LIMIT $2
             ), gone AS (
                 DELETE FROM monitor_events WHERE id <= (
                     SELECT coalesce(min(id) FILTER (WHERE NOT is_old) - 1, max(id)) FROM oldest)
                 RETURNING id
             )
             UPDATE monitor_event_ids SET removed = greatest(removed, (SELECT max(id) FROM gone))
             WHERE EXISTS (TABLE gone)",
        );
        let query = query.bind(retention).bind(REMOVED_AT_ONCE);
        Ok(query.execute(&self.pool).await?.rows_affected() == 1)
    }
}

/// The last step of a transaction, since other writers wait from here to its commit.
pub async fn write(transaction: &mut Connection, events: Vec<&Event>) -> Result<()> {
    if events.is_empty() {
        return Ok(());
    }
    let monitors = column(&events, |event| event.monitor_id);
    let bodies = column(&events, |event| serde_json::json!(event).to_string());
    let query = sqlx::query(
        "WITH ids AS (
             UPDATE monitor_event_ids SET latest = latest + $1
             RETURNING latest - $1 AS before, pg_notify('tailrisk_events', '')
         )
         INSERT INTO monitor_events (id, monitor_id, body)
         SELECT before + place, monitor_id, body::json
         FROM ids, unnest($2::uuid[], $3::text[]) WITH ORDINALITY AS new (monitor_id, body, place)",
    );
    let query = query.bind(events.len() as i64).bind(monitors).bind(bodies);
    Ok(query.execute(transaction).await.map(drop)?)
}
