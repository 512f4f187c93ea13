//! Writes the values of a dataset, each as chunks or as blocks, whichever takes less room.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Result;
use super::blocks::{self, BAND, BlockWriter};
use super::cells::{UNCHANGED, cell};
use super::chunks::{self, ChunkWriter, INDEX_POSITION};
use super::datasets::DatasetRecord;
use super::packed::Packable;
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
    if rows >= CHUNK_OVERHEAD || rows * positions.div_ceil(BAND) >= positions {
        let mut writer = ChunkWriter::new(connection, id, ARRIVED);
        if let Some(index) = &values.index {
            writer.add(INDEX_POSITION, first, index).await?;
        }
        for (position, column) in values.columns.iter().enumerate() {
            writer.add(stored(position) as i32, first, column).await?;
        }
        return writer.flush().await;
    }
    let mut writer = BlockWriter::new(connection, id, ARRIVED);
    for row in 0..rows {
        let date = values.index.as_ref().map(|index| index[row].to_bytes());
        let mut cells = vec![date.unwrap_or(UNCHANGED)];
        for (position, column) in values.columns.iter().enumerate() {
            cells.resize(1 + stored(position), UNCHANGED);
            cells.push(cell(column[row]));
        }
        for (band, cells) in cells.chunks(BAND).enumerate() {
            writer.add(first + row, band, cells).await?;
        }
    }
    writer.flush().await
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
    let (id, columns) = (
        of.id,
        of.column_names.len() + of.removed_columns.removed_count(),
    );
    let source = Source::new(id, ARRIVED, RowMap::identity().pieces(slots.clone()));
    let index = of.is_dated().then_some(INDEX_POSITION).into_iter();
    let positions: Vec<i32> = index.chain(0..columns as i32).collect();
    for positions in positions.chunk_by(blocks::is_same_band) {
        let of_columns = positions.iter().filter(|&&it| it != INDEX_POSITION);
        let (index, columns) = source.read_whole(connection, positions).await?;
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
        let mut writer = ChunkWriter::new(connection, id, ARRIVED);
        if positions[0] == INDEX_POSITION {
            writer.add(INDEX_POSITION, slots.start, &index).await?;
        }
        for (&position, column) in of_columns.zip(&columns) {
            writer.add(position, slots.start, column).await?;
        }
        writer.flush().await?;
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
    let mut writer = ChunkWriter::new(connection, id, revision);
    // The cells of short runs, by slot and band.
    let mut scattered: BTreeMap<_, Vec<(i32, f64)>> = BTreeMap::new();
    let mut restated = Vec::new();
    for patch in patches {
        let position = seen.removed_columns.stored(seen.revision, patch.position) as i32;
        let pieces = map.pieces(patch.first_row..patch.first_row + patch.values.len());
        for run in pieces.chunk_by(|a, b| a.slots.end == b.slots.start) {
            let part = |it: &Piece| &patch.values[it.offset..][..it.slots.len()];
            let values = run.iter().map(part).collect::<Vec<_>>().concat();
            if values.len() >= CHUNK_OVERHEAD {
                writer.add(position, run[0].slots.start, &values).await?;
                restated.push(position);
                continue;
            }
            for (slot, value) in (run[0].slots.start..).zip(values) {
                let cells = scattered.entry((slot, blocks::locate(position).0));
                cells.or_default().push((position, value));
            }
        }
        tokio::task::consume_budget().await;
    }
    let fills_block = |cells: &[(i32, f64)]| cells.len() * CHUNK_OVERHEAD >= BAND;
    for (&(slot, _), cells) in scattered.iter().filter(|it| !fills_block(it.1)) {
        for &(position, value) in cells {
            writer.add(position, slot, &[value]).await?;
        }
    }
    writer.flush().await?;

    let mut writer = BlockWriter::new(connection, id, revision);
    for (&(slot, band), cells) in scattered.iter().filter(|it| fills_block(it.1)) {
        let mut block = Vec::new();
        for &(position, value) in cells {
            let (_, place) = blocks::locate(position);
            block.resize(block.len().max(place + 1), UNCHANGED);
            block[place] = cell(value);
        }
        writer.add(slot, band, &block).await?;
    }
    writer.flush().await?;

    restated.dedup();
    for positions in restated.chunks(BAND) {
        chunks::mark_covered(connection, id, revision, positions).await?;
    }
    Ok(())
}
