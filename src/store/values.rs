//! Reads the values of a dataset in one revision, from its chunks and blocks.

use std::borrow::Cow;
use std::ops::Range;

use sqlx::PgExecutor;
use uuid::Uuid;

use super::blocks::{BAND, is_same_band};
use super::cells::{Cell, Encoding, UNCHANGED};
use super::chunks::{CHUNK_ROWS, INDEX_POSITION};
use super::packed::{Packable, WIDTH};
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
        let count = rows.len();
        let blank = || vec![f64::NAN; count];
        let read = self.read_into(
            version,
            with_index,
            positions,
            rows,
            blank,
            Vec::as_mut_slice,
        );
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
        let (mut index, mut columns) = (with_index.then(|| vec![0; rows.len()]), Vec::new());
        let placement = Placement::read(&self.pool, dataset_id, revision).await?;
        let source = Source::new(dataset_id, revision, placement.rows.pieces(rows));
        let stored = positions
            .iter()
            .map(|&it| placement.columns.stored(revision, it));
        for batch in source.batches(with_index, &Vec::from_iter(stored)) {
            let filled = columns.len();
            let count = batch.iter().filter(|&&it| it != INDEX_POSITION).count();
            columns.resize_with(filled + count, &blank);
            let mut into = Destination {
                positions: &batch,
                index: index.as_deref_mut().unwrap_or_default(),
                columns: columns[filled..].iter_mut().map(cells).collect(),
            };
            for slots in &source.stretches {
                source.read(&self.pool, slots, &mut into).await?;
            }
        }
        Ok((index, columns))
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

/// The arrays that one batch of positions is read into.
struct Destination<'a> {
    positions: &'a [i32],
    index: &'a mut [i64],
    /// One for each position but the index's.
    columns: Vec<&'a mut [f64]>,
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

impl Layer<'_> {
    /// Its cells, and any slots, as 8 bytes each.
    fn words(&self) -> Cow<'_, [Cell]> {
        let encoding = self.encoding;
        match self.width {
            _ if !encoding.is_narrow() => self.packed.as_chunks().0.into(),
            0 => encoding.widen(self.packed).collect(),
            width => {
                let length = WIDTH + width * encoding.value_bytes as usize;
                let records = self.packed.chunks_exact(length);
                let mut words = Vec::with_capacity(records.len() * (1 + width));
                for (slot, cells) in records.filter_map(<[u8]>::split_first_chunk) {
                    words.push(*slot);
                    words.extend(encoding.widen(cells));
                }
                words.into()
            }
        }
    }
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

    /// The index, and the other `positions`, in all of its slots.
    pub async fn read_whole(
        &self,
        connection: &mut Connection,
        positions: &[i32],
    ) -> Result<(Vec<i64>, Vec<Vec<f64>>)> {
        let slots = self.pieces.iter().map(|it| it.slots.len()).sum();
        let count = positions.iter().filter(|&&it| it != INDEX_POSITION).count();
        let (mut index, mut columns) = (vec![0; slots], vec![vec![f64::NAN; slots]; count]);
        let mut into = Destination {
            positions,
            index: &mut index,
            columns: columns.iter_mut().map(|it| &mut it[..]).collect(),
        };
        for slots in &self.stretches {
            self.read(&mut *connection, slots, &mut into).await?;
        }
        Ok((index, columns))
    }

    /// One statement, so that blocks which are being joined into chunks are seen as one or other.
    async fn read(
        &self,
        executor: impl PgExecutor<'_>,
        slots: &Range<usize>,
        into: &mut Destination<'_>,
    ) -> Result<()> {
        let bands = into.positions.chunk_by(is_same_band);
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
        .bind(into.positions)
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
            match layer.width {
                0 => self.lay_chunk(layer, slots, into),
                _ => self.lay_blocks(layer, into),
            }
        }
        Ok(())
    }

    /// The pieces from the first that reaches past `slot`.
    fn pieces_from(&self, slot: usize) -> &[Piece] {
        &self.pieces[self.pieces.partition_point(|it| it.slots.end <= slot)..]
    }

    fn lay_chunk(&self, chunk: &Layer, slots: &Range<usize>, into: &mut Destination) {
        let (cells, first) = (chunk.words(), chunk.first_row);
        let (start, end) = (slots.start.max(first), slots.end.min(first + cells.len()));
        let place = into.positions.partition_point(|&it| it < chunk.position);
        let pieces = self.pieces_from(start).iter();
        for piece in pieces.take_while(|piece| piece.slots.start < end) {
            let (start, end) = (start.max(piece.slots.start), end.min(piece.slots.end));
            let row = piece.offset + start - piece.slots.start;
            into.put(place, row, &cells[start - first..end - first]);
        }
    }

    fn lay_blocks(&self, blocks: &Layer, into: &mut Destination) {
        let words = blocks.words();
        let records = words.chunks_exact(1 + blocks.width).filter_map(|record| {
            let slot = i64::from_be_bytes(record[0]) as usize;
            let piece = self.pieces_from(slot).first()?;
            let row = piece.offset + slot.checked_sub(piece.slots.start)?;
            Some((row, &record[1..]))
        });
        let records: Vec<_> = records.collect();
        let place_of = |position| into.positions.partition_point(|&it| it < position);
        for place in place_of(blocks.position)..place_of(blocks.position + blocks.width as i32) {
            let at = (into.positions[place] - blocks.position) as usize;
            let cells = records.iter().map(|&(row, cells)| (row, cells[at]));
            into.scatter(place, cells.filter(|(_, cell)| *cell != UNCHANGED));
        }
    }
}

impl Destination<'_> {
    /// Which of the columns the position at `place` is; none for the index.
    fn column(&self, place: usize) -> Option<usize> {
        place.checked_sub(self.positions.len() - self.columns.len())
    }

    fn put(&mut self, place: usize, row: usize, cells: &[[u8; WIDTH]]) {
        fn copy<T: Packable>(into: &mut [T], cells: &[[u8; WIDTH]]) {
            for (value, &cell) in into.iter_mut().zip(cells) {
                *value = T::from_bytes(cell);
            }
        }
        match self.column(place) {
            Some(column) => copy(&mut self.columns[column][row..], cells),
            None => copy(&mut self.index[row..], cells),
        }
    }

    fn scatter(&mut self, place: usize, cells: impl Iterator<Item = (usize, [u8; WIDTH])>) {
        match self.column(place) {
            Some(at) => cells.for_each(|(row, it)| self.columns[at][row] = f64::from_bytes(it)),
            None => cells.for_each(|(row, it)| self.index[row] = i64::from_bytes(it)),
        }
    }
}
