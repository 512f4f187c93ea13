//! gzip and zip, measured by what really comes out and not by the sizes that they declare.

use std::io::{self, Cursor, Read, Write};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::unsupported;
use crate::error::ReadError;
use crate::frame::tidy;
use crate::options::ReadLimits;
use crate::parsed::FileFormat;

pub enum Zip {
    Workbook(FileFormat),
    /// The name and position of each file.
    Files(Vec<(String, usize)>),
}

/// Copies at most `room` bytes, and takes them off it.
fn inflate(
    format: &str,
    source: impl Read,
    target: &mut impl Write,
    room: &mut u64,
    limits: &ReadLimits,
) -> Result<(), ReadError> {
    let copied = io::copy(&mut source.take(room.saturating_add(1)), target);
    let size = copied.map_err(|cause| ReadError::corrupt(format, cause))?;
    *room = room
        .checked_sub(size)
        .ok_or_else(|| ReadError::too_many_bytes(limits.max_bytes))?;
    Ok(())
}

pub fn gunzip(bytes: &[u8], limits: &ReadLimits) -> Result<Vec<u8>, ReadError> {
    let (mut content, mut room) = (Vec::new(), limits.max_bytes as u64);
    inflate(
        "gzip",
        MultiGzDecoder::new(bytes),
        &mut content,
        &mut room,
        limits,
    )?;
    Ok(content)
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
pub fn list(bytes: &[u8], limits: &ReadLimits) -> Result<Zip, ReadError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(corrupt)?;
    let mut room = limits.max_bytes as u64;
    let (mut files, mut workbook) = (Vec::new(), None);
    for position in 0..archive.len() {
        let entry = archive.by_index(position).map_err(corrupt)?;
        if entry.size() > room {
            return Err(ReadError::too_many_bytes(limits.max_bytes));
        }
        let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
        match name.to_lowercase().as_str() {
            "xl/workbook.bin" => return Err(unsupported("an xlsb workbook")),
            "content.xml" => workbook = Some(FileFormat::Ods),
            "xl/workbook.xml" => workbook = Some(FileFormat::Xlsx),
            lower if lower.ends_with('/') || lower.starts_with("__macosx/") => {}
            _ => files.push((tidy(&name), position)),
        }
        inflate("zip or xlsx", entry, &mut io::sink(), &mut room, limits)?;
    }
    Ok(workbook.map_or(Zip::Files(files), Zip::Workbook))
}

pub fn extract(bytes: &[u8], position: usize, limits: &ReadLimits) -> Result<Vec<u8>, ReadError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(corrupt)?;
    let (mut content, mut room) = (Vec::new(), limits.max_bytes as u64);
    let entry = archive.by_index(position).map_err(corrupt)?;
    inflate("zip", entry, &mut content, &mut room, limits)?;
    Ok(content)
}
