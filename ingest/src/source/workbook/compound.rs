//! The container of an xls file. Report servers write directories that break the rules of
//! [MS-CFB] and that Excel opens all the same, so such a file is packed again.

use std::io::{self, Cursor, Write};

const END_OF_CHAIN: usize = 0xffff_fffa;

/// The file's workbook stream, alone in a well-formed container.
pub fn repack(file: &[u8]) -> Option<Vec<u8>> {
    let content = workbook_stream(file)?;
    let pack = || -> io::Result<Vec<u8>> {
        let mut container = cfb::CompoundFile::create(Cursor::new(Vec::new()))?;
        let mut stream = container.create_stream("Workbook")?;
        stream.write_all(&content)?;
        stream.flush()?;
        drop(stream);
        Ok(container.into_inner().into_inner())
    };
    pack().ok()
}

/// Joins the sectors of a chain. `table` gives the next sector of each.
fn chain(sectors: &[u8], size: usize, table: &[u8], mut next: usize) -> Option<Vec<u8>> {
    let mut content = Vec::new();
    while next < END_OF_CHAIN && content.len() < sectors.len() {
        content.extend_from_slice(sectors.chunks(size).nth(next)?);
        next = integer(table.get(4 * next..)?, 0, 4);
    }
    Some(content)
}

fn workbook_stream(file: &[u8]) -> Option<Vec<u8>> {
    let size = 1 << Some(integer(file, 30, 2)).filter(|shift| [9, 12].contains(shift))?;
    let sectors = file.get(size..)?;
    // The header lists the first sectors of the allocation table, and a chain lists the rest.
    let (mut listed, mut next) = (file[76..512].to_vec(), integer(file, 68, 4));
    while listed.len() < file.len()
        && let Some(sector) = sectors.chunks_exact(size).nth(next)
    {
        listed.extend_from_slice(&sector[..size - 4]);
        next = integer(sector, size - 4, 4);
    }
    let listed = listed.chunks(4).take(sectors.len() / size);
    let table = listed.map_while(|entry| sectors.chunks(size).nth(integer(entry, 0, 4)));
    let table = table.collect::<Vec<_>>().concat();
    let read = |first| chain(sectors, size, &table, first);
    let directory = read(integer(file, 48, 4))?;
    let is_workbook = |entry: &&[u8]| {
        let name = entry[..64].iter().step_by(2).take_while(|byte| **byte != 0);
        let name: Vec<u8> = name.map(u8::to_ascii_lowercase).collect();
        name == b"workbook" || name == b"book"
    };
    let entry = directory.chunks_exact(128).find(is_workbook)?;
    let (first, length) = (integer(entry, 116, 4), integer(entry, 120, 4));
    // Short streams lie in 64-byte sectors within the root's stream.
    let mut content = if length < integer(file, 56, 4) {
        let root = read(integer(&directory, 116, 4))?;
        chain(&root, 64, &read(integer(file, 60, 4))?, first)?
    } else {
        read(first)?
    };
    content.truncate(length);
    (content.len() == length).then_some(content)
}

/// The little-endian number in `size` bytes at `start`, as far as they are there.
fn integer(bytes: &[u8], start: usize, size: usize) -> usize {
    let digits = bytes.iter().skip(start).take(size).rev();
    digits.fold(0, |sum, byte| sum << 8 | usize::from(*byte))
}
