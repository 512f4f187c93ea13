//! gzip and zip, measured by what really comes out and not by the sizes that they declare.

use std::io::{self, Cursor, Read, Write};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::unsupported;
use crate::error::{ReadError, Result};
use crate::frame::tidy;
use crate::parsed::FileFormat;

/// A file's name and its position in a zip.
pub type Entry = (String, usize);

pub enum Zip {
    Workbook(FileFormat),
    Files(Vec<Entry>),
}

/// Copies a source that may hold `room` bytes, and gives its size.
fn inflate(
    format: &str,
    source: impl Read,
    target: &mut impl Write,
    (room, limit): (usize, usize),
) -> Result<usize> {
    match io::copy(&mut source.take((room as u64).saturating_add(1)), target) {
        Ok(size) if size as usize <= room => Ok(size as usize),
        Ok(_) => Err(ReadError::too_many_bytes(limit)),
        Err(cause) => Err(ReadError::corrupt(format, cause)),
    }
}

pub fn gunzip(bytes: &[u8], limit: usize) -> Result<Vec<u8>> {
    let (source, mut content) = (MultiGzDecoder::new(bytes), Vec::new());
    inflate("gzip", source, &mut content, (limit, limit)).map(|_| content)
}

/// The start of what a gzip file holds.
pub fn first_bytes(bytes: &[u8]) -> Option<Vec<u8>> {
    let (mut start, mut decoder) = (Vec::new(), MultiGzDecoder::new(bytes).take(8));
    decoder.read_to_end(&mut start).ok().map(|_| start)
}

fn corrupt(cause: zip::result::ZipError) -> ReadError {
    ReadError::corrupt("zip or xlsx", cause)
}

/// Tells what an archive is, and checks the size and the checksum of all that it holds.
pub fn list(bytes: &[u8], limit: usize) -> Result<Zip> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(corrupt)?;
    let (mut files, mut workbook, mut room) = (Vec::new(), None, limit);
    for position in 0..archive.len() {
        let entry = archive.by_index(position).map_err(corrupt)?;
        if entry.size() > room as u64 {
            return Err(ReadError::too_many_bytes(limit));
        }
        let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
        match name.to_lowercase().as_str() {
            "xl/workbook.bin" => return Err(unsupported("an xlsb workbook")),
            "content.xml" => workbook = Some(FileFormat::Ods),
            "xl/workbook.xml" => workbook = Some(FileFormat::Xlsx),
            lower if lower.ends_with('/') || lower.starts_with("__macosx/") => {}
            _ => files.push((tidy(&name), position)),
        }
        room -= inflate("zip or xlsx", entry, &mut io::sink(), (room, limit))?;
    }
    Ok(workbook.map_or(Zip::Files(files), Zip::Workbook))
}

pub fn extract(bytes: &[u8], position: usize, limit: usize) -> Result<Vec<u8>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(corrupt)?;
    let (entry, mut content) = (archive.by_index(position).map_err(corrupt)?, Vec::new());
    inflate("zip", entry, &mut content, (limit, limit)).map(|_| content)
}
