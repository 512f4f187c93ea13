//! Monitors: their records, ledgers and events, and the queue of their updates.

/// The revisions that concern a row `seen` of `monitor_inputs`, and that it has not taken in.
/// `OFFSET 0` has each scope looked up by itself. Else the planner may read all of the dataset's
/// revisions for each monitor, and a feed of single tickers makes one for each ticker.
macro_rules! later_revisions {
    () => {
        "unnest(seen.scopes) AS own, LATERAL (
             SELECT scope, first_date FROM revision_scopes
             WHERE dataset_id = seen.dataset_id AND scope = own AND revision > seen.revision
             OFFSET 0) AS later"
    };
}

/// SQL that is true of a row of `monitors` with a change to take in.
macro_rules! is_behind {
    () => {
        concat!(
            "(monitors.done_edition < monitors.edition
          OR monitors.book_id IS NOT NULL
             AND monitors.book_revision <> (SELECT revision FROM books WHERE id = monitors.book_id)
          OR EXISTS (
             SELECT FROM monitor_inputs AS seen, LATERAL (
                 SELECT * FROM datasets WHERE id = seen.dataset_id OFFSET 0) AS datasets
             WHERE seen.monitor_id = monitors.id
               AND (seen.row_count <> datasets.row_count AND (
                        seen.awaited_day IS NULL OR seen.row_count + 1 <> datasets.row_count
                        OR seen.awaited_day <> to_char(
                            to_timestamp(last_micros / 1000000) AT TIME ZONE 'UTC', 'YYYY-MM-DD'))
                    OR seen.revision <> datasets.revision AND EXISTS (SELECT FROM ",
            later_revisions!(),
            "           WHERE (scope = 'some' AND first_date >= seen.awaited_day) IS NOT TRUE))
             OFFSET 0))"
        )
    };
}

/// The same, or with a backfill to finish.
macro_rules! is_due {
    () => {
        concat!("(monitors.has_backlog OR ", is_behind!(), ")")
    };
}

mod changes;
mod events;
mod ledger;
mod queue;
mod records;

pub(super) use changes::delete_using;
pub use changes::{Change, Creation, NewTarget};
pub use ledger::StoredTarget;
pub use queue::{BATCH, Claimed, Finished, Seen, Watch, scope_of};
pub use records::MonitorRecord;
