//! Chunks: consecutive slots of one column. Blocks are written in the same way.

use std::borrow::Cow;

use futures_util::FutureExt;
use uuid::Uuid;

use super::cells::Encoding;
use super::pool::Connection;
use super::{BATCH_BYTES, Result};

pub(super) const INDEX_POSITION: i32 = -1;
/// No chunk is longer, which tells a reader how far back one can start. Part of the stored format.
pub(super) const CHUNK_ROWS: usize = 65_536;
/// PostgreSQL's binary COPY format: a signature, no flags, no extension.
const COPY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const COPY_TRAILER: [u8; 2] = [0xff; 2];
/// The server works on so much while the next part is encoded.
const PART_BYTES: usize = 64 << 10;

pub(super) const CHUNKS: &str = "COPY dataset_chunks
    (dataset_id, position, first_row, revision, value_bytes, decimals, packed)
    FROM STDIN (FORMAT binary)";
pub(super) const BLOCKS: &str = "COPY dataset_blocks
    (dataset_id, band, slot, revision, value_bytes, decimals, packed)
    FROM STDIN (FORMAT binary)";

/// A chunk's position, first slot and cells, or a block's band, slot and cells.
pub(super) type Run<'a> = (i32, usize, Cow<'a, [f64]>);

/// Stores the runs of one revision in batches. `statement` is [`CHUNKS`] or [`BLOCKS`].
pub(super) async fn write(
    connection: &mut Connection,
    statement: &'static str,
    (dataset_id, revision): (Uuid, u32),
    runs: Vec<Run<'_>>,
) -> Result<()> {
    let mut pieces = Vec::new();
    for (place, slot, cells) in &runs {
        let slots = (*slot as i64..).step_by(CHUNK_ROWS);
        pieces.extend(slots.zip(cells.chunks(CHUNK_ROWS)).map(|it| (*place, it)));
    }
    let mut rest = &pieces[..];
    while !rest.is_empty() {
        let batch = connection.call(|raw| {
            let send = async move {
                let mut copy = raw.copy_in_raw(statement).await?;
                let (mut part, mut sent) = (COPY_HEADER.to_vec(), 0);
                while sent < BATCH_BYTES
                    && let Some((place, (slot, cells))) = rest.split_off_first()
                {
                    let (encoding, packed) = Encoding::encode(cells);
                    let fields: [&[u8]; 7] = [
                        dataset_id.as_bytes(),
                        &place.to_be_bytes(),
                        &slot.to_be_bytes(),
                        &revision.to_be_bytes(),
                        &encoding.value_bytes.to_be_bytes(),
                        &encoding.decimals.to_be_bytes(),
                        &packed,
                    ];
                    part.extend((fields.len() as i16).to_be_bytes());
                    for field in fields {
                        part.extend((field.len() as i32).to_be_bytes());
                        part.extend(field);
                    }
                    if part.len() >= PART_BYTES {
                        sent += part.len();
                        copy.send(&part[..]).await?;
                        part.clear();
                    }
                }
                part.extend(COPY_TRAILER);
                copy.send(part).await?;
                copy.finish().await.map(|_| rest)
            };
            send.boxed()
        });
        rest = batch.await?;
    }
    Ok(())
}

/// Spares readers of `revision` and later ones the chunks that its own lie over entirely.
pub(super) async fn mark_covered(
    connection: &mut Connection,
    dataset_id: Uuid,
    revision: u32,
    positions: &[i32],
) -> Result<()> {
    let query = sqlx::query(
        "UPDATE dataset_chunks SET covered_in = $2 WHERE ctid = ANY(ARRAY(
             SELECT under.ctid FROM dataset_chunks AS upper, LATERAL (
                 SELECT ctid FROM dataset_chunks
                 WHERE dataset_id = $1 AND position = upper.position
                   AND first_row >= upper.first_row
                   AND first_row < upper.first_row + length(upper.packed) / upper.value_bytes
                   AND first_row + length(packed) / value_bytes
                       <= upper.first_row + length(upper.packed) / upper.value_bytes
                   AND revision < $2 AND covered_in IS NULL
                 OFFSET 0
             ) AS under
             WHERE upper.dataset_id = $1 AND upper.position = ANY($3) AND upper.revision = $2
         ))",
    );
    let query = query.bind(dataset_id).bind(revision as i32).bind(positions);
    query.execute(connection).await?;
    Ok(())
}
