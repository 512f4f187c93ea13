//! Which slot holds each row of a revision.

use std::ops::Range;

use sqlx::PgExecutor;
use sqlx::types::Json;
use uuid::Uuid;

use super::Result;
use super::column_map::ColumnMap;

/// A whole map is stored after one edit for so many of its runs, which keeps storage linear in
/// the number of edits, but no more rarely than a reader can quickly replay them.
const RUNS_PER_EDIT: usize = 16;
const MOST_EDITS: usize = 256;

/// Where the rows and columns of a revision are stored.
#[derive(Default)]
pub(super) struct Placement {
    pub rows: RowMap,
    pub columns: ColumnMap,
    /// How many edits were replayed on the last whole map.
    edits: usize,
}

#[derive(sqlx::FromRow)]
struct Step {
    removed_columns: Json<ColumnMap>,
    rows_before: Option<i64>,
    row_map: Option<Vec<i64>>,
    row_edit: Option<Vec<i64>>,
}

impl Placement {
    pub async fn read(executor: impl PgExecutor<'_>, id: Uuid, revision: u32) -> Result<Self> {
        let mut found = Self::default();
        if revision <= 1 {
            return Ok(found);
        }
        let query = sqlx::query_as(
            "WITH whole AS (
                 SELECT revision, rows_before, row_map, row_edit FROM dataset_revisions
                 WHERE dataset_id = $1 AND revision <= $2 AND row_map IS NOT NULL
                 ORDER BY revision DESC LIMIT 1
             )
             SELECT removed_columns, rows_before, row_map, row_edit FROM datasets LEFT JOIN (
                 SELECT * FROM whole UNION ALL
                 SELECT revision, rows_before, row_map, row_edit FROM dataset_revisions
                 WHERE dataset_id = $1 AND revision <= $2 AND row_edit IS NOT NULL
                   AND revision > coalesce((SELECT revision FROM whole), 0)
             ) AS steps ON true
             WHERE id = $1 ORDER BY steps.revision",
        );
        let query = query.bind(id).bind(revision as i32);
        let steps: Vec<Step> = query.fetch_all(executor).await?;
        for step in steps {
            found.columns = step.removed_columns.0;
            if let Some(whole) = step.row_map {
                let pairs = whole.as_chunks().0.iter();
                found.rows = RowMap(pairs.map(|pair| pair.map(|it| it as usize)).collect());
            } else if let Some((rows, edit)) = step.rows_before.zip(step.row_edit) {
                found.rows = found.rows.edited(rows as usize, &edit);
                found.edits += 1;
            }
        }
        Ok(found)
    }

    /// The `row_map` and the `row_edit` of the next revision, of which one at most is stored. New
    /// rows take the slots from `free` on. The first of them go before the rows that `places`
    /// gives in ascending order, and any others at the end. An edit that has places removes no row.
    pub fn next(
        &self,
        (rows, free): (usize, usize),
        places: &[usize],
        removed: Option<usize>,
    ) -> (Option<Vec<i64>>, Option<Vec<i64>>) {
        if places.is_empty() && removed.is_none() {
            return (None, None);
        }
        let mut edit = vec![free as i64, removed.map_or(-1, |row| row as i64)];
        edit.extend(places.iter().map(|&row| row as i64));
        if self.edits < MOST_EDITS.min(self.rows.0.len() / RUNS_PER_EDIT) {
            return (None, Some(edit));
        }
        let whole = self.rows.edited(rows, &edit).0.into_iter().flatten();
        (Some(whole.map(|it| it as i64).collect()), None)
    }
}

/// The first row and slot of each run of consecutive slots. The last run has no end, so appended
/// rows need no entry.
#[derive(Debug)]
pub(super) struct RowMap(Vec<[usize; 2]>);

/// Consecutive slots that hold consecutive rows.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub slots: Range<usize>,
    /// The first one's place among the rows that were asked for.
    pub offset: usize,
}

/// Every row's slot is its number.
impl Default for RowMap {
    fn default() -> Self {
        Self(vec![[0, 0]])
    }
}

impl RowMap {
    /// Where `rows` lie, in the order of their slots.
    pub fn pieces(&self, rows: Range<usize>) -> Vec<Piece> {
        let mut pieces = self.in_row_order(rows);
        pieces.sort_unstable_by_key(|piece| piece.slots.start);
        pieces
    }

    fn in_row_order(&self, rows: Range<usize>) -> Vec<Piece> {
        let mut run = self.0.partition_point(|&[row, _]| row <= rows.start) - 1;
        let (mut pieces, mut start) = (Vec::new(), rows.start);
        while start < rows.end {
            let [row, slot] = self.0[run];
            run += 1;
            let end = (self.0.get(run)).map_or(rows.end, |next| next[0].min(rows.end));
            pieces.push(Piece {
                slots: slot + start - row..slot + end - row,
                offset: start - rows.start,
            });
            start = end;
        }
        pieces
    }

    /// The map of `rows` rows after an edit, in the form of [`Placement::next`].
    fn edited(&self, rows: usize, edit: &[i64]) -> Self {
        let (free, removed, places) = (edit[0] as usize, usize::try_from(edit[1]), &edit[2..]);
        let old = |rows| self.in_row_order(rows).into_iter().map(|it| it.slots);
        let (mut slots, mut next) = (Vec::new(), 0);
        for (&place, slot) in places.iter().zip(free..) {
            slots.extend(old(next..place as usize));
            slots.push(slot..slot + 1);
            next = place as usize;
        }
        if let Ok(row) = removed {
            slots.extend(old(next..row));
            next = row + 1;
        }
        slots.extend(old(next..rows));
        slots.push(free + places.len()..free + places.len() + 1);

        let (mut runs, mut count) = (Vec::<[usize; 2]>::new(), 0);
        for slots in slots {
            if (runs.last()).is_none_or(|run| run[1] + count - run[0] != slots.start) {
                runs.push([count, slots.start]);
            }
            count += slots.len();
        }
        Self(runs)
    }
}
