//! gzip and zip, measured by what really comes out and not by the sizes that they declare.

use std::io::{self, Cursor, Read, Write};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::unsupported;
use crate::error::ReadError;
use crate::options::ReadLimits;

pub enum Zip {
    Workbook,
    /// The content of the archive's only file.
    File(Vec<u8>),
}

/// Copies at most `room` bytes, and takes them off it.
pub fn inflate(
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

pub fn unzip(bytes: &[u8], limits: &ReadLimits) -> Result<Zip, ReadError> {
    let corrupt = |cause| ReadError::corrupt("zip or xlsx", cause);
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(corrupt)?;
    let mut room = limits.max_bytes as u64;
    let (mut files, mut is_workbook) = (Vec::new(), false);
    for position in 0..archive.len() {
        let entry = archive.by_index(position).map_err(corrupt)?;
        if entry.size() > room {
            return Err(ReadError::too_many_bytes(limits.max_bytes));
        }
        let name = String::from_utf8_lossy(entry.name_raw())
            .to_lowercase()
            .replace('\\', "/");
        match name.as_str() {
            "xl/workbook.bin" => return Err(unsupported("an xlsb workbook")),
            "content.xml" => return Err(unsupported("an OpenDocument file")),
            "xl/workbook.xml" => is_workbook = true,
            _ if name.ends_with('/') || name.starts_with("__macosx/") => {}
            _ => files.push(position),
        }
        inflate("zip or xlsx", entry, &mut io::sink(), &mut room, limits)?;
    }
    match files[..] {
        _ if is_workbook => Ok(Zip::Workbook),
        [only] => {
            let (mut content, mut room) = (Vec::new(), limits.max_bytes as u64);
            let entry = archive.by_index(only).map_err(corrupt)?;
            inflate("zip", entry, &mut content, &mut room, limits)?;
            Ok(Zip::File(content))
        }
        _ => Err(unsupported(&format!(
            "a zip archive of {} files instead of one",
            files.len()
        ))),
    }
}
