//! Writes the values of a dataset, each as chunks or as blocks, whichever takes less room.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::Result;
use super::blocks::{self, BAND};
use super::cells::{UNCHANGED, cell};
use super::chunks::{self, BLOCKS, CHUNKS, INDEX_POSITION, Run};
use super::datasets::DatasetRecord;
use super::pool::Connection;
use super::row_map::{Piece, RowMap};
use super::values::{Source, UNSETTLED_SLOTS, Values};

/// The revision of the values that rows arrive with.
const ARRIVED: u32 = 0;
/// So many values take as much room as the header and index entry of a chunk.
const CHUNK_OVERHEAD: usize = 16;

/// New values for consecutive stored rows of one column.
pub struct Patch {
    pub position: usize,
    pub first_row: usize,
    pub values: Vec<f64>,
}

/// Stores `values`, which hold every column, in the slots from `first` on.
pub(super) async fn add_rows(
    connection: &mut Connection,
    of: &DatasetRecord,
    first: usize,
    values: &Values,
) -> Result<()> {
    let (id, stored) = (of.id, |at| of.removed_columns.stored(of.revision, at));
    let (rows, positions) = (values.rows(), values.columns.len() + 1);
    let date = |micros: &i64| f64::from_bits(*micros as u64);
    let (index, mut runs) = (values.index.as_ref(), Vec::<Run>::new());
    if rows >= CHUNK_OVERHEAD || rows * positions.div_ceil(BAND) >= positions {
        runs.extend(index.map(|it| (INDEX_POSITION, first, it.iter().map(date).collect())));
        for (position, column) in values.columns.iter().enumerate() {
            runs.push((stored(position) as i32, first, column.into()));
        }
        return chunks::write(connection, CHUNKS, (id, ARRIVED), runs).await;
    }
    for row in 0..rows {
        let mut cells = vec![index.map_or(UNCHANGED, |index| date(&index[row]))];
        for (position, column) in values.columns.iter().enumerate() {
            cells.resize(1 + stored(position), UNCHANGED);
            cells.push(cell(column[row]));
        }
        for (band, cells) in (0..).zip(cells.chunks(BAND)) {
            runs.push((band, first + row, cells.to_vec().into()));
        }
    }
    chunks::write(connection, BLOCKS, (id, ARRIVED), runs).await
}

/// The settled slots once `added` rows follow the `unsettled` ones.
pub(super) fn settled_after(unsettled: &Range<usize>, added: usize) -> usize {
    if added >= UNSETTLED_SLOTS {
        unsettled.end + added
    } else if unsettled.len() + added > UNSETTLED_SLOTS {
        unsettled.end
    } else {
        unsettled.start
    }
}

/// Joins what short appends left in `slots`, the last ones, into one chunk for each column.
pub(super) async fn settle(
    connection: &mut Connection,
    of: &DatasetRecord,
    slots: Range<usize>,
) -> Result<()> {
    let id = of.id;
    let columns = of.column_names.len() + of.removed_columns.removed_count();
    let source = Source::new(id, ARRIVED, RowMap::default().pieces(slots.clone()));
    let index = of.is_dated().then_some(INDEX_POSITION).into_iter();
    let positions: Vec<i32> = index.chain(0..columns as i32).collect();
    for positions in positions.chunk_by(blocks::is_same_band) {
        let runs = source.read_whole(connection, positions).await?;
        sqlx::query(
            "WITH blocks AS (
                 DELETE FROM dataset_blocks
                 WHERE dataset_id = $1 AND band = $2 AND slot >= $4 AND revision = 0
             )
             DELETE FROM dataset_chunks
             WHERE dataset_id = $1 AND position = ANY($3) AND first_row >= $4 AND revision = 0",
        )
        .bind(id)
        .bind(blocks::locate(positions[0]).0 as i32)
        .bind(positions)
        .bind(slots.start as i64)
        .execute(&mut *connection)
        .await?;
        chunks::write(connection, CHUNKS, (id, ARRIVED), runs).await?;
    }
    Ok(())
}

/// Lays `patches` over the stored values of `seen`, whose rows `map` places, as the next revision.
pub(super) async fn patch(
    connection: &mut Connection,
    seen: &DatasetRecord,
    map: &RowMap,
    patches: &[Patch],
) -> Result<()> {
    let (id, revision) = (seen.id, seen.revision + 1);
    let (mut chunks, mut blocks) = (Vec::<Run>::new(), Vec::<Run>::new());
    // The cells of short runs, by slot and band.
    let mut scattered: BTreeMap<_, Vec<(i32, f64)>> = BTreeMap::new();
    let mut restated = Vec::new();
    for patch in patches {
        let position = seen.removed_columns.stored(seen.revision, patch.position) as i32;
        let pieces = map.pieces(patch.first_row..patch.first_row + patch.values.len());
        for run in pieces.chunk_by(|a, b| a.slots.end == b.slots.start) {
            let part = |it: &Piece| &patch.values[it.offset..][..it.slots.len()];
            let values: Cow<[f64]> = match run {
                [only] => part(only).into(),
                _ => run.iter().flat_map(part).copied().collect(),
            };
            if values.len() >= CHUNK_OVERHEAD {
                chunks.push((position, run[0].slots.start, values));
                restated.push(position);
                continue;
            }
            for (slot, &value) in (run[0].slots.start..).zip(&values[..]) {
                let cells = scattered.entry((slot, blocks::locate(position).0));
                cells.or_default().push((position, value));
            }
        }
        tokio::task::consume_budget().await;
    }
    for ((slot, band), cells) in scattered {
        if cells.len() * CHUNK_OVERHEAD < BAND {
            chunks.extend(cells.iter().map(|it| (it.0, slot, vec![it.1].into())));
            continue;
        }
        let mut block = Vec::new();
        for (position, value) in cells {
            let (_, place) = blocks::locate(position);
            block.resize(block.len().max(place + 1), UNCHANGED);
            block[place] = cell(value);
        }
        blocks.push((band as i32, slot, block.into()));
    }
    chunks::write(connection, CHUNKS, (id, revision), chunks).await?;
    chunks::write(connection, BLOCKS, (id, revision), blocks).await?;
    restated.dedup();
    for positions in restated.chunks(BAND) {
        chunks::mark_covered(connection, id, revision, positions).await?;
    }
    Ok(())
}
