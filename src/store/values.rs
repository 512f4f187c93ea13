//! Reads the values of a dataset in one revision, from its chunks and blocks.

use std::ops::Range;

use sqlx::PgExecutor;
use uuid::Uuid;

use super::blocks::{BAND, is_same_band};
use super::cells::{Encoding, is_unchanged};
use super::chunks::{CHUNK_ROWS, INDEX_POSITION, Run};
use super::packed::WIDTH;
use super::pool::Connection;
use super::row_map::{Piece, Placement};
use super::{BATCH_BYTES, Result, Store, StoreError};

const BATCH_VALUES: usize = BATCH_BYTES / WIDTH;
/// Short appends are joined into chunks before they reach this many slots.
pub(super) const UNSETTLED_SLOTS: usize = 512;

/// Consecutive rows of some columns of a dataset.
#[derive(Clone, Debug, Default)]
pub struct Values {
    /// Microseconds since 1970-01-01 UTC.
    pub index: Option<Vec<i64>>,
    /// NaN where a value is missing.
    pub columns: Vec<Vec<f64>>,
}

impl Values {
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }

    pub fn bytes(&self) -> usize {
        self.rows() * (self.columns.len() + 1) * WIDTH
    }
}

impl Store {
    /// Reads `rows` of the columns at `positions`, which are distinct and ascending.
    pub async fn read_values(
        &self,
        version: (Uuid, u32),
        with_index: bool,
        positions: &[usize],
        rows: Range<usize>,
    ) -> Result<Values> {
        let (count, cells) = (rows.len(), Vec::as_mut_slice);
        let blank = || vec![f64::NAN; count];
        let read = self.read_into(version, with_index, positions, rows, blank, cells);
        let (index, columns) = read.await?;
        Ok(Values { index, columns })
    }

    /// The same, into columns that `blank` makes, full of NaN.
    pub(super) async fn read_into<C>(
        &self,
        (dataset_id, revision): (Uuid, u32),
        with_index: bool,
        positions: &[usize],
        rows: Range<usize>,
        blank: impl Fn() -> C,
        cells: fn(&mut C) -> &mut [f64],
    ) -> Result<(Option<Vec<i64>>, Vec<C>)> {
        let (mut index, mut columns) = (with_index.then(|| vec![0.0; rows.len()]), Vec::new());
        let placement = Placement::read(&self.pool, dataset_id, revision).await?;
        let source = Source::new(dataset_id, revision, placement.rows.pieces(rows));
        let stored = (positions.iter()).map(|&it| placement.columns.stored(revision, it));
        for batch in source.batches(with_index, &Vec::from_iter(stored)) {
            let filled = columns.len();
            let count = batch.iter().filter(|&&it| it != INDEX_POSITION).count();
            columns.resize_with(filled + count, &blank);
            let dates = index.as_deref_mut().filter(|_| count < batch.len());
            let targets = columns[filled..].iter_mut().map(cells);
            let mut into = Vec::from_iter(dates.into_iter().chain(targets));
            for slots in &source.stretches {
                source.read(&self.pool, slots, &batch, &mut into).await?;
            }
        }
        let dates = |cells: Vec<f64>| cells.into_iter().map(|it| it.to_bits() as i64).collect();
        Ok((index.map(dates), columns))
    }
}

/// Where some rows of a revision are stored.
pub(super) struct Source {
    dataset_id: Uuid,
    revision: u32,
    pieces: Vec<Piece>,
    /// The slots that each statement asks for.
    stretches: Vec<Range<usize>>,
}

/// A chunk, or the blocks of one band and revision: each its slot and then `width` cells.
#[derive(sqlx::FromRow)]
struct Layer<'a> {
    revision: i32,
    position: i32,
    #[sqlx(try_from = "i64")]
    first_row: usize,
    #[sqlx(try_from = "i32")]
    width: usize,
    #[sqlx(flatten)]
    encoding: Encoding,
    packed: &'a [u8],
}

impl Source {
    pub fn new(dataset_id: Uuid, revision: u32, pieces: Vec<Piece>) -> Self {
        let near = |a: &Piece, b: &Piece| b.slots.start - a.slots.end <= UNSETTLED_SLOTS;
        let stretches = pieces.chunk_by(near).flat_map(|near| {
            let (start, end) = (near[0].slots.start, near[near.len() - 1].slots.end);
            let starts = (start..end).step_by(BATCH_VALUES);
            starts.map(move |start| start..end.min(start + BATCH_VALUES))
        });
        Self {
            dataset_id,
            revision,
            stretches: stretches.collect(),
            pieces,
        }
    }

    /// Cuts the positions into sets that one statement can bring.
    pub fn batches(&self, with_index: bool, positions: &[usize]) -> Vec<Vec<i32>> {
        let in_blocks = |slots: &Range<usize>| slots.len().min(UNSETTLED_SLOTS) * BAND;
        let most = |cost: Option<usize>| (BATCH_VALUES / cost.unwrap_or(1)).max(1);
        let most_positions = most(self.stretches.iter().map(Range::len).max());
        let most_bands = most(self.stretches.iter().map(in_blocks).max());
        let index = with_index.then_some(INDEX_POSITION).into_iter();
        let all: Vec<_> = index.chain(positions.iter().map(|&it| it as i32)).collect();
        let mut batches = Vec::new();
        for some in all.chunks(most_positions) {
            let bands: Vec<_> = some.chunk_by(is_same_band).collect();
            batches.extend(bands.chunks(most_bands).map(<[_]>::concat));
        }
        batches
    }

    /// Each of the `positions` as one chunk, from a source of one piece.
    pub async fn read_whole(
        &self,
        connection: &mut Connection,
        positions: &[i32],
    ) -> Result<Vec<Run<'static>>> {
        let all = &self.pieces[0].slots;
        let blank = |&position: &i32| (position, all.start, vec![f64::NAN; all.len()].into());
        let mut runs: Vec<Run> = positions.iter().map(blank).collect();
        let mut into = Vec::from_iter(runs.iter_mut().map(|run| &mut run.2.to_mut()[..]));
        for slots in &self.stretches {
            self.read(&mut *connection, slots, positions, &mut into)
                .await?;
        }
        Ok(runs)
    }

    /// One statement, so that blocks which are being joined into chunks are seen as one or other.
    async fn read(
        &self,
        executor: impl PgExecutor<'_>,
        slots: &Range<usize>,
        positions: &[i32],
        into: &mut [&mut [f64]],
    ) -> Result<()> {
        let bands = positions.chunk_by(is_same_band);
        let (firsts, lasts): (Vec<_>, Vec<_>) = bands.map(|it| (it[0], it[it.len() - 1])).unzip();
        let rows = sqlx::query(
            "SELECT -1 AS revision, 0 AS position, 0::bigint AS first_row, 0 AS width,
                    8::int2 AS value_bytes, 0::int2 AS decimals, ''::bytea AS packed
             FROM datasets WHERE id = $1 AND ($2 >= pruned_before OR $2 = ANY(kept_revisions || 0))
             UNION ALL
             SELECT revision, position, start, 0, value_bytes, decimals,
                    substr(packed, (start - first_row)::int * value_bytes + 1,
                           ($5 - start)::int * value_bytes)
             FROM dataset_chunks, LATERAL (SELECT greatest(first_row, $4) AS start) AS part
             WHERE dataset_id = $1 AND position = ANY($3)
               AND first_row > $4 - $8 AND first_row < $5
               AND first_row + length(packed) / value_bytes > $4
               AND revision <= $2 AND (covered_in IS NULL OR covered_in > $2)
             UNION ALL
             SELECT blocks.* FROM unnest($6::int[], $7::int[]) AS wanted (low, high), LATERAL (
                 SELECT revision, low, 0, length(part) / value_bytes, value_bytes, decimals,
                        string_agg(int8send(slot) || part, '')
                 FROM (
                     SELECT revision, slot, value_bytes, decimals,
                            substr(packed, (low + 1) % $9 * value_bytes + 1,
                                   (high - low + 1) * value_bytes) AS part
                     FROM dataset_blocks
                     WHERE dataset_id = $1 AND band = (low + 1) / $9
                       AND slot >= $4 AND slot < $5 AND revision <= $2
                     OFFSET 0
                 ) AS parts
                 WHERE length(part) > 0 GROUP BY revision, length(part), value_bytes, decimals
             ) AS blocks",
        )
        .bind(self.dataset_id)
        .bind(self.revision as i32)
        .bind(positions)
        .bind(slots.start as i64)
        .bind(slots.end as i64)
        .bind(firsts)
        .bind(lasts)
        .bind(CHUNK_ROWS as i64)
        .bind(BAND as i32)
        .fetch_all(executor)
        .await?;
        let layers = rows.iter().map(sqlx::FromRow::from_row);
        let mut layers: Vec<Layer> = layers.collect::<sqlx::Result<_>>()?;
        layers.sort_by_key(|layer| layer.revision);
        // The first stands for the dataset itself, unless the revision has been pruned.
        let (_, layers) = layers.split_first().ok_or(StoreError::DatasetGone)?;
        for layer in layers {
            let place = positions.partition_point(|&it| it < layer.position);
            match layer.width {
                0 => self.lay_chunk(layer, into[place]),
                _ => self.lay_blocks(layer, &positions[place..], &mut into[place..]),
            }
        }
        Ok(())
    }

    /// The pieces from the first that reaches past `slot`.
    fn pieces_from(&self, slot: usize) -> &[Piece] {
        &self.pieces[self.pieces.partition_point(|it| it.slots.end <= slot)..]
    }

    fn lay_chunk(&self, chunk: &Layer, into: &mut [f64]) {
        let first = chunk.first_row;
        let end = first + chunk.packed.len() / chunk.encoding.value_bytes as usize;
        let pieces = self.pieces_from(first).iter();
        for piece in pieces.take_while(|piece| piece.slots.start < end) {
            let (start, end) = (first.max(piece.slots.start), end.min(piece.slots.end));
            let rows = &mut into[piece.offset + start - piece.slots.start..][..end - start];
            chunk.encoding.decode(chunk.packed, start - first, rows);
        }
    }

    /// `positions` begin with the blocks' first.
    fn lay_blocks(&self, blocks: &Layer, positions: &[i32], into: &mut [&mut [f64]]) {
        let (width, encoding) = (blocks.width, blocks.encoding);
        let records = (blocks.packed).chunks_exact(WIDTH + width * encoding.value_bytes as usize);
        let records = Vec::from_iter(records.filter_map(|record| {
            let (slot, packed) = record.split_first_chunk()?;
            let slot = i64::from_be_bytes(*slot) as usize;
            let piece = self.pieces_from(slot).first()?;
            Some((piece.offset + slot.checked_sub(piece.slots.start)?, packed))
        }));
        let mut cells = vec![0.0; records.len() * width];
        for ((_, packed), cells) in records.iter().zip(cells.chunks_mut(width)) {
            encoding.decode(packed, 0, cells);
        }
        let places = positions.iter().map(|it| (it - blocks.position) as usize);
        for (place, column) in places.take_while(|place| *place < width).zip(into) {
            for (&(row, _), cells) in records.iter().zip(cells.chunks(width)) {
                if !is_unchanged(cells[place]) {
                    column[row] = cells[place];
                }
            }
        }
    }
}
